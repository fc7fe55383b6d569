"""Lines of a table as cells, and cells as numbers."""

import csv
import re
from contextlib import suppress

import numpy as np

from seisdecon_stages.errors import InputError

Line = tuple[int, str]
"""A line's number in the file, from 1, and its text."""
Row = tuple[int, list[str]]

_REMARK = re.compile(r"\s(?!#[A-Z/0]+[!?]|#N/A|#[,;|])[#!].*")
NO_VALUE = r"(?:#(?:div/0!|n/a|name\?|null!|num!|ref!|value!)|[+-]?(?:nan|inf|n/?a)\b)"
"""What spreadsheets and programs write in place of a number. It is neither a comment nor a title."""
COMMENT = re.compile(rf"^[\s\"]*(?!{NO_VALUE})(#|!|%|//)+", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""Numbers such as 1,500, whose mark may be a decimal or a thousands mark."""
_QUOTED = re.compile(r'(?:^|(?<=[,;\t| ]))"(?:[^"]|"")*"(?=[,;\t| ]|$)')
_OPENS = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_CLOSES = re.compile(r'(?:[^"]|"")*" *(?=[,;\t|]|$)')

QUOTED_LINES = 100
"""How far down the end of a quoted cell is looked for."""


def lines_of(text: str) -> list[Line]:
    """The lines of a text. Those of a quoted cell with line breaks are joined."""
    parts = text.split("\n")
    if '"' not in text:
        return list(enumerate(parts, 1))
    lines, index = [], 0
    while index < len(parts):
        number, line = index + 1, parts[index]
        index += 1
        while line.count('"') % 2 and (end := _end_of_cell(line, parts[index : index + QUOTED_LINES])):
            line, index = " ".join([line, *parts[index : index + end]]), index + end
        lines.append((number, line))
    return lines


def _end_of_cell(line: str, below: list[str]) -> int:
    """How many more lines the quoted cell that is open at the end of `line` takes; 0 for a stray quote."""
    if COMMENT.match(line) and not line.lstrip().startswith('"'):
        return 0
    ditto = line.rstrip().endswith('"') and below and re.match(r"\s*[-+.\d]+\s*[,;\t|]", below[0])
    if ditto or not _OPENS.search(_REMARK.sub("", _masked(line))):
        return 0
    for count, later in enumerate(below, 1):
        if '"' in later.replace('""', ""):
            return count if _CLOSES.match(later) else 0
    return 0


def _masked(line: str) -> str:
    """The line with its quoted cells struck out, so that marks in them mean nothing."""
    return _QUOTED.sub(lambda cell: "x" * len(cell[0]), line) if '"' in line else line


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without any remark and any empty ones at the end."""
    line = line if line.lstrip().startswith('"') else COMMENT.sub("", line)
    if remark := _REMARK.search(_masked(line)):
        line = line[: remark.start()]
    if separator == " ":
        if '"' in line and not _QUOTED.fullmatch(line.strip()):  # a spreadsheet may quote a whole line
            line = _QUOTED.sub(lambda cell: "_".join(cell[0].split()), line)
        return [cell.strip('"') for cell in re.sub(r"\s+(?=[(\[])", "", line).split()]
    cells = (
        line.split(separator)
        if '"' not in line
        else next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with any decimal and thousands marks."""
    return bool(_NUMBER.fullmatch(cell)) and (
        " " not in cell or bool(re.fullmatch(r"[+-]?\d{1,3}( \d{3})+([.,]\d+)?", cell))
    )


def separators(line: str) -> list[str]:
    """The separators that a line may use, likeliest first."""
    line = _masked(line)
    marked = [mark for mark in ";\t|" if mark in line.strip()]
    if marked:
        return [marked[0], " "]
    return [" ", ","] if re.search(r"\d +[-+\d]", line) and ", " not in line else [",", " "]


def numbers(path: str, rows: list[Row], names: list[str], separator: str) -> np.ndarray:
    """Parse every cell with one decimal mark, which the cells that can be read only one way settle."""
    if not re.search(r"[^\d.eE+\- ]", " ".join(" ".join(cells) for _, cells in rows), re.ASCII):
        with suppress(ValueError):  # long tables are nearly always plain
            if np.isfinite(values := np.array([cells for _, cells in rows], float)).all():
                return values
    marks = set()
    for number, cells in rows:
        for name, cell in zip(names, cells, strict=True):
            if not is_number(cell):
                raise InputError(f"{path}, line {number}: {name} is {cell!r:.40}, which is not a number.")
            found = re.findall(r"[.,]", cell)
            if found and not _EITHER_WAY.fullmatch(cell) and found.count(found[-1]) == 1:
                marks.add(found[-1])
    values = np.empty((len(rows), len(names)))
    for row, (number, cells) in enumerate(rows):
        for column, cell in enumerate(cells):
            decimal = next(iter(marks)) if len(marks) == 1 else None
            if (
                _EITHER_WAY.fullmatch(cell)
                and decimal is None
                and ("," in cell) != (separator == ";")
                and ("," in cell or "," in marks)
            ):
                raise InputError(
                    f"{path}, line {number}: the mark in {cell} could be a decimal or a thousands mark. "
                    "Save the table without thousands marks, and with decimal points."
                )
            decimal = decimal or ("," if cell.count(",") == 1 and cell.rfind(",") > cell.rfind(".") else ".")
            grouping = "," if decimal == "." else "."
            try:
                if grouping in cell and not re.match(
                    rf"[+-]?\d{{1,3}}(\{grouping}\d{{3}})+(\{decimal}|$)", cell
                ):
                    raise ValueError(cell)
                values[row, column] = float(
                    re.sub(rf"[' \{grouping}]", "", cell).replace(decimal, ".").lower().replace("d", "e")
                )
            except ValueError:
                values[row, column] = np.nan
            if not np.isfinite(values[row, column]):
                raise InputError(
                    f"{path}, line {number}: {names[column]} is {cell!r:.40}, which is not a number."
                )
    return values
