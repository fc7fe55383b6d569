"""The part of a large 3-D survey that stacks to one line, so that a report need not stack all of it again."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisdecon.qc import census, picking, shares
from seisdecon_stages import cube

SHARE = 0.25
"""How much a section reads of the blocks that one picture may."""

LEAST_REACH = 8
"""A section runs this far each way from the middle, however many blocks that takes."""


def middle_sections(gathers: xr.Dataset, stack: xr.Dataset) -> Iterator[tuple[xr.Dataset, dict[str, Any]]]:
    """The gathers of a stack's middle inline and of its middle crossline, and the labels that name each.

    A section ends before the bins that would take too many blocks, so each of its bins has its whole fold.
    """
    middle, most = census.middle_lines(stack), max(1, int(SHARE * shares.most_blocks(gathers)))
    for name, along in (cube.GRID, cube.GRID[::-1]) if middle and census.has_grid(gathers) else ():
        nearest = partial(_nearest, middle[name], middle[along])
        distance = shares.by_block(nearest, gathers, gathers["live"], gathers[name], gathers[along]).min(
            axis=1
        )
        ordered, where = np.sort(distance[np.isfinite(distance)]), {name: middle[name]}
        if not len(ordered):
            continue
        reach = max(ordered[most] - 1, ordered[0] + LEAST_REACH) if len(ordered) > most else ordered[-1]
        if reach < ordered[-1]:
            where[along] = slice(middle[along] - reach, middle[along] + reach)
        yield picking.narrowed(shares.of_blocks(gathers, np.flatnonzero(distance <= reach)), where), where


def _nearest(number: float, centre: float, live: np.ndarray, line: np.ndarray, along: np.ndarray) -> float:
    """How near the traces of a block come to the centre of a line."""
    return float(abs(along[live.astype(bool) & (line == number)].astype(float) - centre).min(initial=np.inf))
