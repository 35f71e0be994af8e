"""Workbooks as a spreadsheet saves them, and damaged."""

import io
import re
import zipfile

from openpyxl import Workbook


def workbook(edit=lambda book: None, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(book)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def repacked(data, change):
    """``change`` takes each part's name and bytes, and gives new bytes, or None to drop it."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w", 8) as new:
        for name in old.namelist():
            if (content := change(name, old.read(name))) is not None:
                new.writestr(name, content)
    return packed.getvalue()


def damaged(data, dice):
    if dice.random() < 0.15:
        at = dice.randrange(len(data))
        return data[:at] + dice.randbytes(4) + data[at + dice.choice([4, len(data)]) :]
    target = dice.choice(["sheet1", "sheet1", "sheet1", "workbook", "Strings", "styles", "Types"])
    values = [
        b"",
        b"0",
        b"-1",
        b"1e308",
        b"nan",
        b"9" * 30,
        b"XFD3",
        b"e",
        b"d",
        b"b",
        b"s",
        b"&x;",
    ]

    def change(name, xml):
        if target not in name:
            return xml
        if dice.random() < 0.05:
            return None
        found = dice.choice(list(re.finditer(rb'(?<=")[^"<>=]+(?=")|(?<=>)[^<]+|<[^>]+>', xml)))
        return xml[: found.start()] + dice.choice(values) + xml[found.end() :]

    return repacked(data, change)
