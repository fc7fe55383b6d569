"""The forms of the reader options `geometry` and `cmp_bin`."""

from typing import Literal

from seisdecon_stages.parameters.params import InputFile, NonNegative, Number, Positive, Settings


class Spread(Settings):
    """A regular 2-D spread that moves along x."""

    near_offset: Number
    group_interval: Positive
    shot_interval: NonNegative | None = None
    near_channel: Literal["first", "last"] = "first"
    side: Literal["ahead", "behind"] = "ahead"


class Sps(Settings):
    """The S, R and X files of an SPS 2.1 survey."""

    sources: InputFile
    receivers: InputFile
    relations: InputFile


class Grid(Settings):
    """A 3-D midpoint grid. `size` is along and across the azimuth, which is in degrees from +y to +x."""

    size: tuple[Positive, Positive]
    origin: tuple[Number, Number] | None = None
    azimuth: Number | None = None
