"""How a fault in a table is reported: the file, the line and column, and a likely fix."""


class TableError(ValueError):
    def __init__(self, file: str, problem: str, line: int = 0, column: str = "") -> None:
        super().__init__(file, problem, line, column)
        self.file, self.problem, self.place = file, problem, place(line, column)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.problem) if part)


class NoHeader(TableError):
    """It is not the table that was looked for. Another sheet may be, or another layout."""


def place(line: int, column: str = "") -> str:
    parts = (line and f"line {line}", column and f"column {column}")
    return ", ".join(part for part in parts if part)
