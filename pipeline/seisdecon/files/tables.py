"""The one reader of velocity, geometry, wavelet, window and whitening tables."""

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from seisdecon.files import paths
from seisdecon.files.text import read_text
from seisdecon_stages import cube
from seisdecon_stages.engine.runs import Table
from seisdecon_stages.errors import InputError

MAX_TABLE_BYTES = 500_000_000

_SPELLINGS = {
    "time": "t t0 twt tnmo times twowaytime",
    "velocity": "v vel vnmo vrms vstack velocities stackingvelocity rmsvelocity",
    **{name: label.spellings for name, label in cube.LABELS.items()},
    "frequency": "f freq",
    "multiplier": "gain weight factor amplitude",
    "amplitude": "amp value wavelet",
    "start": "t1 top tmin starttime",
    "end": "t2 bottom tmax endtime",
}
_UNIT = re.compile(r"[\s_]*[(\[]([^)\]]*)[)\]]|[\s_]+([mu]?s|m?sec|seconds|k?hz|k?m|ft|(?:k?m|ft)[/_]s|mps)$")
_SCALES = {
    **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("km", "km/s", "km_s", "km/sec", "kft/s", "m/ms", "khz"), 1e3),
}
_REMARK = re.compile(r"\s(?!#[A-Z/0]+[!?]|#N/A)[#!].*")
_NO_VALUE = r"(?:#(?:div/0!|n/a|name\?|null!|num!|ref!|value!)|[+-]?(?:nan|inf|n/?a)\b)"
"""What spreadsheets and programs write in place of a number. It is neither a comment nor a title."""
_COMMENT = re.compile(rf"^[\s\"]*(?!{_NO_VALUE})(#|!|%|//)+", re.IGNORECASE)
_UNITS_ROW = re.compile(r"[(\[].*[)\]]|[-=_:*]*|s|sec|seconds|hz|m|ft|feet|met(er|re)s|(m|ft)/s(ec)?")
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""Numbers such as 1,500, whose mark may be a decimal or a thousands mark."""

TITLE_LINES = 1_000
"""How far down a header row is looked for."""

Line = tuple[int, str]
Layouts = Sequence[Sequence[str]]


class _Columns(NamedTuple):
    top: int
    """The first line after the header and title."""
    separator: str
    width: int
    places: dict[str, int]
    units: dict[str, str]


def read_table(path: str, layouts: Layouts, optional: Sequence[str] = ()) -> Table:
    """Read a table that has the columns of one of `layouts`, and any of the `optional` ones.

    With a header row the columns may come in any order, among others. Without one, their count picks the
    layout. Whatever stands above the header, or above the first row of numbers, is a title.
    """
    text = unicodedata.normalize("NFKC", read_text(path, MAX_TABLE_BYTES, "table")).replace("−", "-")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    found = _find_header(path, lines, layouts, optional)
    top, separator, width, places, units = found or _by_position(path, lines, layouts, optional)
    header = lines[top - 1][1].strip() if found else None
    separator = ";" if width == 1 else separator  # in one column, a comma is a decimal mark
    least = width if separator == " " else max(places.values()) + 1  # spaces cannot mark an empty cell
    rows: list[tuple[int, list[str]]] = []
    for number, line in lines[top:]:
        if _COMMENT.match(line) or line.strip() == header:  # files that were joined repeat the header
            continue
        cells = _split(line, separator)
        if found and not rows and all(_UNITS_ROW.fullmatch(c) or c in _SCALES for c in map(str.lower, cells)):
            below = {name: cells[at].lower().strip("()[]") for name, at in places.items() if at < len(cells)}
            units |= {name: unit for name, unit in below.items() if unit in _SCALES or name not in units}
            continue
        if not least <= len(cells) <= width:
            raise InputError(
                f"{path}, line {number}: expected {width} values and found {len(cells)}: "
                f"{line.strip()!r:.80}."
            )
        rows.append((number, [cells[at] for at in places.values()]))
    if not rows:
        raise InputError(f"{path} has no rows of numbers.")
    values = _numbers(path, rows, list(places), separator)
    columns = {name: values[:, i] * _SCALES.get(units.get(name, ""), 1.0) for i, name in enumerate(places)}
    return Table(path, columns, np.array([number for number, _ in rows]), units)


def write_table(path: str, columns: Mapping[str, np.ndarray]) -> None:
    """Write numeric columns as CSV. The file appears whole or not at all."""
    rows = zip(*(np.asarray(column, float).tolist() for column in columns.values()), strict=True)
    text = "\n".join([",".join(columns), *(",".join(map(repr, row)) for row in rows)]) + "\n"
    paths.write_whole(path, text.encode())


def _split(line: str, separator: str) -> list[str]:
    line = _REMARK.sub("", line if line.lstrip().startswith('"') else _COMMENT.sub("", line))
    if separator == " ":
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


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and (
        " " not in cell or bool(re.fullmatch(r"[+-]?\d{1,3}( \d{3})+([.,]\d+)?", cell))
    )


def _separators(line: str) -> list[str]:
    """The separators that a line may use, likeliest first."""
    marked = [mark for mark in ";\t|" if mark in line.strip()]
    if marked:
        return [marked[0], " "]
    return [" ", ","] if re.search(r"\d +[-+\d]", line) and ", " not in line else [",", " "]


def _names(cells: list[str], layouts: Layouts, optional: Sequence[str]) -> list[str | None]:
    """The column that each cell of a header row would name."""
    wanted = [*(name for layout in layouts for name in layout), *optional]
    known = {spelling: name for name in wanted for spelling in _SPELLINGS.get(name, "").split()}
    known |= {name.replace("_", ""): name for name in wanted}
    return [known.get(re.sub(r"[\W_]", "", _UNIT.sub("", cell.lower()))) for cell in cells]


def _row(line: str) -> tuple[str, list[str]] | None:
    """The separator and cells of a line that has only numbers."""
    splits = ((separator, _split(line, separator)) for separator in _separators(line))
    numeric = (split for split in splits if split[1] and all(map(_is_number, split[1])))
    return None if _COMMENT.match(line) else next(numeric, None)


def _find_header(path: str, lines: list[Line], layouts: Layouts, optional: Sequence[str]) -> _Columns | None:
    """The last line above the rows that names all the columns of a layout. It may be marked as a comment."""
    found, numbers_above = None, 0
    for index, (number, line) in enumerate(lines[:TITLE_LINES]):
        has_number = any(_is_number(cell) for mark in _separators(line) for cell in _split(line, mark))
        if found and has_number and not _COMMENT.match(line):
            if found.width == 1:  # over wider rows, one word is a title
                return None if _row(line) and not _is_number(_split(line, ";")[0]) else found
            if found.separator in line:
                return found
            marks = [mark for mark in _separators(line) if len(_split(line, mark)) == found.width]
            return found._replace(separator=[*marks, found.separator][0])
        numbers_above += bool(_row(line))
        if numbers_above > 2:  # a title may have a line or two of numbers
            break
        for separator in () if numbers_above and _COMMENT.match(line) else _separators(line):
            cells = _split(line, separator)
            names = _names(cells, layouts, optional)
            if not any(set(layout) <= set(names) for layout in layouts):
                continue
            if twice := [name for name in names if name and names.count(name) > 1]:
                raise InputError(f"{path}, line {number}: two columns are both {twice[0]}.")
            places = {name: i for i, name in enumerate(names) if name}
            marked = {name: _UNIT.search(cells[at].lower()) for name, at in places.items()}
            units = {name: unit[1] or unit[2] or "" for name, unit in marked.items() if unit}
            found = _Columns(index + 1, separator, len(cells), places, units)
            break
    return found


def _by_position(path: str, lines: list[Line], layouts: Layouts, optional: Sequence[str]) -> _Columns:
    """Without a header, the first row of numbers picks the layout that has as many columns."""
    expected = " or ".join(", ".join(layout) for layout in layouts)
    above: Line = (0, "")
    for index, (number, line) in enumerate(lines[:TITLE_LINES]):
        separator, cells = _row(line) or (",", [])
        layout = next((layout for layout in layouts if len(layout) == len(cells)), None)
        names = _names(_split(above[1], separator), layouts, optional)
        # A line that names some columns, or is as wide as a wide table, is a header that we cannot follow.
        if cells and len(names) == len(cells) and (any(names) or (len(cells) > 3 and separator != " ")):
            agrees = layout and any(names) and all(a in (None, b) for a, b in zip(names, layout, strict=True))
            if not agrees:
                raise InputError(f"{path}, line {above[0]}: the columns must include {expected}.")
        if layout:
            return _Columns(index, separator, len(layout), {name: i for i, name in enumerate(layout)}, {})
        if len(cells) > 1:
            raise InputError(
                f"{path}, line {number}: found {len(cells)} values, and expected {expected}. Add a header "
                "row that names the columns."
            )
        if not cells and not _COMMENT.match(line):
            if any(_is_damaged_row(_split(line, mark), layouts) for mark in _separators(line)):
                raise InputError(f"{path}, line {number}: not all of {line.strip()!r:.80} are numbers.")
            above = (number, line)
    raise InputError(f"{path} has no rows of numbers; expected the columns {expected}.")


def _is_damaged_row(cells: list[str], layouts: Layouts) -> bool:
    """Whether a line is a first row with a slip in it, which must not pass for a title."""
    if len(cells) not in map(len, layouts):
        return False
    whole = [_is_number(cell) or not cell or bool(re.match(_NO_VALUE, cell.lower())) for cell in cells]
    nearly = all(re.fullmatch(r"\S*\d\S*", c) and len(re.findall(r"[^\d.,+-]", c)) <= 2 for c in cells)
    return nearly or (whole[0] and 2 * sum(whole) >= len(cells))


def _numbers(path: str, rows: list[tuple[int, list[str]]], names: list[str], separator: str) -> np.ndarray:
    """Parse every cell with one decimal mark, which the cells that can be read only one way settle."""
    if not re.search(r"[^\d.eE+\- ]", " ".join(" ".join(cells) for _, cells in rows), re.ASCII):
        with suppress(ValueError):  # long tables are nearly always plain
            if np.isfinite(values := np.array([cells for _, cells in rows], float)).all():
                return values
    marks = set()
    for number, cells in rows:
        for name, cell in zip(names, cells, strict=True):
            if not _is_number(cell):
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
