"""Cells that a spreadsheet will show as text."""

import re
from urllib.parse import quote, unquote

FORMULA_STARTS = ("=", "+", "-", "@")
_UNSAFE_IN_AN_ID = re.compile(
    r'^[-=+@\s]|\s$|[,;|"\x00-\x1f\x7f-\x9f\u2028\u2029]|%(?=[0-9A-Fa-f]{2})'
)
_COULD_BE_A_FORMULA = re.compile(r'(^|[,;|])[\s"]*[-=+@]|[\x00-\x1f\x7f-\x9f\u2028\u2029]')


def text_cell(text: str) -> str:
    """Also without separators of any kind, after which a spreadsheet might start another cell."""
    flat = "".join(each if each.isprintable() and each not in ',;|"' else " " for each in text)
    flat = flat.strip()
    return f"'{flat}" if flat.startswith(FORMULA_STARTS) else flat


def id_cell(source_id: str) -> str:
    """As safe, and nothing is lost: what ``text_cell`` would change is written as %XX."""
    return _UNSAFE_IN_AN_ID.sub(
        lambda found: "%2D" if found[0] == "-" else quote(found[0], safe=""), source_id
    )


def quoted_id_cell(source_id: str) -> str:
    """For a writer that quotes: the id itself, unless any part of it could pass for a formula."""
    return id_cell(source_id) if _COULD_BE_A_FORMULA.search(source_id) else source_id


def read_id_cell(cell: str) -> str:
    return unquote(cell)
