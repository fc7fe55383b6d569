"""What the trace identification code says of each trace: live, dead, auxiliary, and of which component."""

from dataclasses import dataclass

import numpy as np

from seisdecon_stages.cube import ABSENT
from seisdecon_stages.errors import InputError, some

SEISMIC = 1
DEAD_IDS = (2, 3)
AUXILIARY_IDS = (4, 5, 6, 7, 8, 9, 10, 18, 19, 20, 21)
"""Time break, uphole, sweep, timing, water break, gun signatures and vibrator traces."""

COMPONENTS = {
    SEISMIC: "unnamed",
    11: "pressure",
    12: "vertical",
    13: "cross-line",
    14: "in-line",
    15: "rotated vertical",
    16: "transverse",
    17: "radial",
}

FIRST_FOREIGN = 22
"""Codes from here on are not those of seismic traces in time."""

_FOREIGN = {
    "time-velocity pairs": (22,),
    "time-depth pairs": (23,),
    "depth-velocity pairs": (24,),
    "depth traces": (25, 130),
    "gravity, electric, magnetic or rotation sensors": range(26, 42),
    "autocorrelations": (109,),
    "spectra": (110, 111, 112, 114, 116, 117, 118, 119, 121, 122),
    "complex traces or their attributes": (113, 115, 123, 124, 125),
    "packed samples": (201, 202),
}


@dataclass
class Kinds:
    """What each trace is."""

    live: np.ndarray
    auxiliary: np.ndarray
    """Traces that are no part of the spread."""
    component: np.ndarray | None
    """The code of each trace's component, where there are several."""
    withheld: bool
    """Whether traces are not live whose codes are neither those of dead nor of auxiliary traces."""
    notes: list[str]


def sort_out(codes: np.ndarray, stated: np.ndarray | None, chosen: int | None, every: bool = True) -> Kinds:
    """Tell the traces apart. `stated` is a word that gives components; only the `chosen` one is live.

    `every` says that these are all the survey's traces, so that they can be counted.
    """
    foreign, auxiliary = codes >= FIRST_FOREIGN, np.isin(codes, AUXILIARY_IDS)
    live = ~auxiliary & ~foreign & ~np.isin(codes, DEAD_IDS)
    parts = np.maximum(codes, SEISMIC) if stated is None else stated
    found = _distinct(parts[live])
    component = np.where(live, parts, np.int8(ABSENT)) if len(found) > 1 else None
    others = _distinct(codes[foreign])
    if chosen is not None:
        if chosen not in found + others:
            raise InputError(
                f"component is {chosen}, but the traces have code {some(found + others) or 'none'}."
            )
        live = (live & (parts == chosen)) | (foreign & (codes == chosen))
        return Kinds(live, auxiliary, component, len(found + others) > 1, [])
    notes = []
    if len(found) > 1:
        names = [f"{code} ({COMPONENTS[code]})" if stated is None else str(code) for code in found]
        notes.append(
            f"The traces are of {len(found)} components: {some(names)}. The label 'component' tells them "
            "apart, and the option 'component' keeps just one live."
        )
    if others:
        kinds = [next((f" ({name})" for name, ids in _FOREIGN.items() if code in ids), "") for code in others]
        count = f"{foreign.sum():,}" if every else "Some"
        notes.append(
            f"{count} traces are not seismic traces in time, by their code in bytes 29-30: "
            f"{some([f'{code}{kind}' for code, kind in zip(others, kinds, strict=True)])}. They are not "
            f"live, so no stage will touch them. Set 'component' to {others[0]} to process those alone, or "
            "ignore the codes with headers: {trace_id: null}."
        )
    elif not live.any():
        notes.append(
            "Every trace is marked dead or auxiliary in bytes 29-30, so no stage will touch them. If the "
            "marks are wrong, ignore them with headers: {trace_id: null}."
        )
    return Kinds(live, auxiliary, component, bool(others), notes)


def _distinct(column: np.ndarray) -> list[int]:
    return (column[:1] if (column == column[:1]).all() else np.unique(column)).tolist()
