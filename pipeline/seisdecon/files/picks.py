"""Velocity picks as other programs save them: ProMAX keywords, HANDVEL cards and Seismic Unix parameters.

Each form becomes the header and rows of an ordinary table.
"""

import re
from collections.abc import Sequence

from seisdecon.files.cells import COMMENT, Line, Row, is_number
from seisdecon_stages.cube import columns
from seisdecon_stages.engine.runs import warn
from seisdecon_stages.errors import InputError

Picks = tuple[list[str], list[Row]]

CARD_FIELD = 8
"""Columns in a field of a HANDVEL card."""
LONGEST_SECONDS = 20
"""Picks that end by this time cannot well be in milliseconds."""

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_PAIR = re.compile(r"([A-Za-z]\w*(?: coor\w*)?(?: ?\([^()]*\))?)\s*=\s*([^\s,;=A-Za-z]*(?:e[+-]?\d+)?)", re.I)
_SETTING = re.compile(r"\s*(desc|[a-z]key\w*)\s*=", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"\s*[sz]keyname\s*=\s*(depth|v(el)?_?(int|av))", re.IGNORECASE)
_CARD = re.compile(r"\s*\*?handvel(?![a-z])", re.IGNORECASE)
_PARAMETER = re.compile(r"(?<![\w$-])(cdp|tnmo|vnmo)\s*=", re.IGNORECASE)
_LIST = re.compile(r"""\s*["']?((?:[^\s,"';|<>]*\s*,\s*(?!\w+\s*=))*[^\s,"';|<>]*)""")
_PLAIN_ROW = re.compile(r"[\s\"]*[-+.\d]+[\s,;|\"]+[-+.\d]+[^=]*")
_PICK = [("time", "velocity")]


def read_picks(path: str, text: str, lines: list[Line]) -> Picks | None:
    """The picks of a file in one of these forms, or None for any other."""
    if "=" not in text and "handvel" not in text.lower():
        return None
    lines = [(n, re.sub(r"\s[#!].*", "", line)) for n, line in lines if not COMMENT.match(line)]
    if any(_is_card(line) for _, line in lines):
        return _handvel(path, lines)
    for number, line in lines:
        if _OTHER_QUANTITY.match(line):
            raise InputError(
                f"{path}, line {number}: {line.strip():.40} is not a stacking velocity against time."
            )
    joined = _continued(lines)
    if any(_PLAIN_ROW.fullmatch(line) for _, line in joined):  # a title may quote a parameter
        return None
    if any(name.lower() == "vnmo" for _, line in joined for name in _PARAMETER.findall(line)):
        return _seismic_unix(path, joined)
    names = {name for _, line in lines if not _SETTING.match(line) for name, _ in _PAIR.findall(line)}
    meaning = {name: columns.names([name], _PICK, ())[0] or "key" * columns.is_key(name) for name in names}
    return _promax(path, lines, meaning) if {"time", "velocity"} <= {*meaning.values()} else None


def is_promax(header: Sequence[str]) -> bool:
    """Whether a header row has ProMAX's name for velocities."""
    return any(cell.upper() == "VEL_RMS" for cell in header)


def time_unit(times: Sequence[str]) -> str:
    """The unit of times in a form that states none: milliseconds, unless they are too small for that."""
    whole = (re.match(r"\d*", time.lstrip("+")) for time in times)
    return "ms" if max(float(digits[0] or 0) for digits in whole if digits) > LONGEST_SECONDS else "s"


def _stated_ms(path: str, times: Sequence[str]) -> str:
    """The header of the times of a form that should be in milliseconds."""
    unit = time_unit(times)
    if unit == "s" and any(map(float, times)):
        warn(
            f"{path}: times in this form are milliseconds, but these end at {max(map(float, times)):g}, and "
            "are taken as seconds. If that is wrong, give them as a table with the header 'time (ms)'."
        )
    return f"time ({unit})"


def _checked(path: str, number: int, name: str, cell: str) -> str:
    if not re.fullmatch(_NUMBER, cell):
        raise InputError(f"{path}, line {number}: {name} is {cell!r:.40}, which is not a number.")
    return cell


def _promax(path: str, lines: list[Line], meaning: dict[str, str]) -> Picks | None:
    """NAME=value pairs. A key holds until it is given again, and each time and velocity make a pick."""
    keys: dict[str, str] = {}
    pick: dict[str, str] = {}
    found: list[tuple[int, dict[str, str]]] = []
    for number, line in lines:
        if _SETTING.match(line):
            continue
        pairs = _PAIR.findall(line)
        roles = {meaning[name] for name, _ in pairs} - {""}
        if not roles or _PAIR.sub("", line).strip(" \t,;"):
            begun = found or pick or "velocity" in roles or (roles and _PAIR.match(line.lstrip()))
            if begun and re.search(r"\d", line):
                raise InputError(
                    f"{path}, line {number}: expected NAME=value for a place, a time or a velocity, not "
                    f"{line.strip()!r:.80}."
                )
            continue  # a title
        for name, cell in pairs:
            role = meaning[name]
            if pick and role in (*pick, "key") and not (role == "key" and len(pairs) > 2):
                raise InputError(
                    f"{path}, line {number}: the pick before this has only a {next(iter(pick))}."
                )
            if role == "key":
                keys[name.upper()] = cell
            elif role:
                pick[role] = _checked(path, number, role, cell)
            if len(pick) == 2:
                found.append((number, pick))
                pick = {}
        for at, row in reversed(found):  # keys may follow the picks of their line
            if at != number:
                break
            row |= keys
    if not found:
        return None
    if pick:
        raise InputError(f"{path}: the last pick has only a {next(iter(pick))}.")
    stated = {role: name for name, role in meaning.items() if columns.unit(name)}
    header = [
        *keys,
        stated.get("time") or _stated_ms(path, [row["time"] for _, row in found]),
        stated.get("velocity", "velocity"),
    ]
    return header, [(n, [row.get(name, "") for name in (*keys, "time", "velocity")]) for n, row in found]


def _is_card(line: str) -> bool:
    card = _CARD.match(line)
    return bool(card and re.match(r"[\s,;]*($|[-+\d])", line[card.end() :]))


def _handvel(path: str, lines: list[Line]) -> Picks | None:
    """A card that says where, and then lines of times and velocities in turn."""
    rows: list[Row] = []
    where: list[str] | None = None
    for number, line in lines:
        if _is_card(line):
            cells = re.split(r"[\s,;]+", _CARD.sub("", line).strip(" \t,;"))
            where = cells[: next((i for i, cell in enumerate(cells) if not is_number(cell)), len(cells))]
            while len(where) > 1 and not where[-1].strip("0."):
                where.pop()
            if len(where) > 2 or (rows and len(where) + 2 != len(rows[0][1])):
                raise InputError(
                    f"{path}, line {number}: every HANDVEL card should have a cmp, or every one an inline "
                    f"and a crossline, not {line.strip()!r:.80}."
                )
        elif where is not None and not re.match(r"\s*(\*|end\b)", line, re.IGNORECASE):
            cells = _fields(line)
            if not (rows or where or is_number(cells[0])):
                return None  # the word was a title
            if len(cells) % 2:
                raise InputError(
                    f"{path}, line {number}: expected pairs of a time and a velocity, and found "
                    f"{len(cells)} values: {line.strip()!r:.80}."
                )
            for time, velocity in zip(cells[::2], cells[1::2], strict=True):
                pick = [_checked(path, number, "time", time), _checked(path, number, "velocity", velocity)]
                if any(map(float, pick)):  # zeros fill up a card
                    rows.append((number, where + pick))
    if not rows:
        raise InputError(f"{path} has HANDVEL cards, but no picks.")
    keys = [[], ["cmp"], ["inline", "crossline"]][len(rows[0][1]) - 2]
    if len(keys) == 2:
        warn(
            f"{path}: the two numbers of each HANDVEL card are taken as inline and crossline. If that is "
            "wrong, give the picks as a table with a header row."
        )
    return [*keys, _stated_ms(path, [cells[-2] for _, cells in rows]), "velocity"], rows


def _fields(line: str) -> list[str]:
    """The values on a line, which are told by their columns where they touch or the first is a blank 0."""
    cells = re.split(r"[\s,;]+", line.strip(" \t,;"))
    if len(cells) % 2 or max(map(len, cells)) > CARD_FIELD:
        line = line.rstrip()
        fixed = [line[at : at + CARD_FIELD].strip() for at in range(0, len(line), CARD_FIELD)]
        fixed[0] = fixed[0] or "0"
        if len(fixed) % 2 == 0 and all(re.fullmatch(_NUMBER, cell) for cell in fixed):
            return fixed
    return cells


def _continued(lines: list[Line]) -> list[Line]:
    """Lines with those that go on with their lists, after a backslash or a comma."""
    joined: list[Line] = []
    for number, line in lines:
        before = joined[-1][1] if joined else ""
        line = line.rstrip().removesuffix("\\").rstrip()
        goes_on = before.endswith((",", "=")) or line.lstrip().startswith(",")
        if goes_on and re.match(r"[\s,]*[-+.\d]", line) and _PARAMETER.search(before):
            joined[-1] = (joined[-1][0], before + line.lstrip())
        else:
            joined.append((number, line))
    return joined


def _seismic_unix(path: str, lines: list[Line]) -> Picks:
    """The lists of sunmo: each tnmo goes with the vnmo, and the cdp, of the same rank."""
    lists: dict[str, list[Row]] = {"cdp": [], "tnmo": [], "vnmo": []}
    for number, line in lines:
        for parameter in _PARAMETER.finditer(line):
            name, values = parameter[1].lower(), _LIST.match(line, parameter.end())
            assert values
            cells = [cell.strip() for cell in values[1].rstrip(", ").split(",")]
            if stray := re.match(r"\s+[-+.\d]+(?![>\d])", line[values.end() :]):
                raise InputError(f"{path}, line {number}: {name} has no comma before {stray[0].strip()}.")
            lists[name].append((number, [_checked(path, number, name, cell) for cell in cells]))
    cdps = [cdp for _, cells in lists["cdp"] for cdp in cells]
    speeds = lists["vnmo"]
    constant = all(len(cells) == 1 for _, cells in speeds)
    times = lists["tnmo"] or [(number, ["0"]) for number, _ in speeds if constant]
    if len(times) != len(speeds) or len(speeds) != (len(cdps) or 1):
        raise InputError(
            f"{path} has {len(cdps)} cdp numbers, {len(times)} tnmo lists and {len(speeds)} vnmo lists. "
            "Each function needs one of each; a lone function needs no cdp."
        )
    rows: list[Row] = []
    for rank, ((number, tnmo), (other, vnmo)) in enumerate(zip(times, speeds, strict=True)):
        if len(tnmo) != len(vnmo):
            raise InputError(
                f"{path}, line {other}: vnmo has {len(vnmo)} values, and its tnmo on line {number} has "
                f"{len(tnmo)}."
            )
        rows += [(number, [*cdps[rank : rank + 1], *pick]) for pick in zip(tnmo, vnmo, strict=True)]
    return [*["cmp"] * bool(cdps), "time", "velocity"], rows
