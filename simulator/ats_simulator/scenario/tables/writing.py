"""Cells that a spreadsheet will show as text."""

FORMULA_STARTS = ("=", "+", "-", "@")


def text_cell(text: str) -> str:
    """Also without separators of any kind, after which a spreadsheet might start another cell."""
    flat = "".join(each if each.isprintable() and each not in ',;|"' else " " for each in text)
    flat = flat.strip()
    return f"'{flat}" if flat.startswith(FORMULA_STARTS) else flat
