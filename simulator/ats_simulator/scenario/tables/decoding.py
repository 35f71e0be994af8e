"""Which encoding a file is in.

Unicode shows itself, by a byte-order mark, by its zero bytes or by being valid UTF-8. A code page
does not, so CP949 or Windows-1252 is taken only when the text reads as Korean in the one, or as a
western language in the other, and not as both. Even then GBK may pass for the one and Windows-1250
for the other, so the guess comes with words for the user to judge it by.
"""

import codecs
import re
from collections.abc import Callable
from typing import IO, NamedTuple

from ats_protocol.message import abridged
from ats_simulator.scenario.tables.errors import TableError

Opener = Callable[[], IO[bytes]]

CHUNK_BYTES = 2**20
HEAD_BYTES = 4096
MARKS = (  # UTF-32's first, since one of them starts as UTF-16's does
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Curly quotes, dashes, the no-break space and other signs that western text has among its words.
WESTERN_SIGNS = frozenset("\u2018\u2019\u201c\u201d\u201e\u2013\u2014\u2026\u2022\xa0\xb4«»°·€×")
EVERYDAY_HANGUL = re.compile(rb"[\xb0-\xc8][\xa1-\xfe]")
LEAST_HANGUL_SHARE = 0.9
LOOKALIKES = {"cp949": "gbk", "cp1252": "cp1250"}
WORDS_SHOWN = 5


class Encoding(NamedTuple):
    name: str
    guess: str = ""  # what to tell the user, if neither they nor the file said so


def check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(
            f"there is no encoding {abridged(name)}; try cp949, cp1252 or utf-8"
        ) from None


def marked_encoding(head: bytes) -> str | None:
    """UTF-16 without a mark still shows itself, by the zero half of each ASCII character."""
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    head = head[:HEAD_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def find_encoding(file: str, opener: Opener, *, given: str | None, how_to_say: str) -> Encoding:
    """A mark in the file outranks what was given. ``how_to_say`` has ``{}`` for an encoding."""
    with opener() as stream:
        head = stream.read(HEAD_BYTES)
    if head.startswith(WORKBOOKS):
        raise TableError(file, "this is a workbook or an archive; save the sheet as CSV")
    if marked := marked_encoding(head):
        return Encoding(marked)
    if b"\0" in head:
        raise TableError(file, "this is not text; save it as CSV in UTF-8")
    # A file that is valid UTF-8 was saved so, perhaps after its code page was written down.
    line = undecodable_line(opener, "utf-8")
    if line is None:
        return Encoding("utf-8")
    if given:
        return Encoding(given)
    sample = _lines_beyond_ascii(opener)
    korean, western = _reads_as_korean(sample), _reads_as_western(sample)
    if korean != western:
        name = "cp949" if korean else "cp1252"
        return Encoding(
            name,
            guess=f"not UTF-8, so read as {name}, which gives {_telling_words(sample.decode(name))}"
            ". If that is garbled, save the file as UTF-8, or name the encoding, as in "
            f"{how_to_say.replace('{}', LOOKALIKES[name])}",
        )
    doubt = "could be either Korean (cp949) or" if korean else "is neither Korean (cp949) nor"
    raise TableError(
        file,
        f"not UTF-8, and its code page {doubt} western (cp1252); save it as UTF-8, or name the "
        f"encoding, as in {how_to_say.replace('{}', 'cp1252')}",
        line,
    )


def undecodable_line(opener: Opener, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with opener() as stream:
        while True:
            chunk = stream.read(CHUNK_BYTES)
            try:
                line += decoder.decode(chunk, final=not chunk).count("\n")
            except UnicodeDecodeError as error:
                return line + error.object.count(b"\n", 0, error.start)
            except UnicodeError:
                return line
            if not chunk:
                return None


def _lines_beyond_ascii(opener: Opener) -> bytes:
    sample = bytearray()
    with opener() as stream:
        while len(sample) < CHUNK_BYTES and (lines := stream.read(CHUNK_BYTES)):
            lines += stream.readline(CHUNK_BYTES)
            if not lines.isascii():
                sample += b"\n".join(each for each in lines.splitlines() if not each.isascii())
                sample += b"\n"
    return bytes(sample)


def _telling_words(text: str) -> str:
    """Each has a letter that those before it lack, since code pages agree on many."""
    words: list[str] = []
    seen: set[str] = set()
    for word in re.findall(r'[^\s,;|"]+', text, re.ASCII):
        if letters := {each for each in word if not each.isascii()} - seen:
            words.append(abridged(word, 30))
            seen |= letters
        if len(words) == WORDS_SHOWN:
            break
    return ", ".join(words)


def _reads_as_korean(sample: bytes) -> bool:
    """Other text that happens to decode gives hanja, or syllables outside the everyday 2,350."""
    try:
        letters = [each for each in sample.decode("cp949") if each.isalpha() and not each.isascii()]
    except UnicodeDecodeError:
        return False
    everyday = sum(bool(EVERYDAY_HANGUL.fullmatch(each.encode("cp949"))) for each in letters)
    return everyday >= LEAST_HANGUL_SHARE * max(len(letters), 1)


def _reads_as_western(sample: bytes) -> bool:
    """Accented letters come in ones and twos, in words that also have plain letters."""
    try:
        text = sample.decode("cp1252")
    except UnicodeDecodeError:
        return False
    for run in re.finditer(r"[^\x00-\x7f]+", text):
        letters = [each for each in run[0] if each not in WESTERN_SIGNS]
        beside = text[max(run.start() - 1, 0) : run.start()] + text[run.end() : run.end() + 1]
        in_a_word = any(each.isalpha() for each in beside)
        if not all(each.isalpha() for each in letters) or len(letters) > 3:
            return False
        if len(run[0]) > 1 and not in_a_word:
            return False
    return True
