"""The forms of the reader options `geometry` and `cmp_bin`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from seisdecon_stages.parameters.params import (
    Count,
    InputFile,
    NonNegative,
    Number,
    Positive,
    Settings,
    increasing,
)


class Spread(Settings):
    """A regular 2-D spread that moves along x."""

    near_offset: Number
    group_interval: Positive
    shot_interval: NonNegative | None = None
    near_channel: Literal["first", "last"] | Count = "first"
    side: Literal["ahead", "behind"] = "ahead"
    advance: Literal["shot", "record"] | None = None
    """Whether it moves once for each shot in the file, or once for each record number, present or not."""


class Sps(Settings):
    """The S, R and X files of an SPS survey."""

    sources: InputFile
    receivers: InputFile
    relations: InputFile


class Grid(Settings):
    """Midpoint bins: a 3-D grid by origin and azimuth or by corners, or the bins along a line."""

    size: Positive | tuple[Positive, Positive] | None = None
    """Along and across the azimuth, which is in degrees from +y to +x."""
    origin: tuple[Number, Number] | None = None
    azimuth: Number | None = None
    crosslines: Count | None = None
    first: tuple[Count, Count] | None = None
    """The inline and crossline of cmp 1."""
    corners: list[tuple[Number, ...]] | None = None
    line: list[tuple[Number, ...]] | None = None
    latitude: Annotated[Number, Field(gt=-90, lt=90)] | None = None
    """Where the plane is true that coordinates in angles are put on."""

    @property
    def sizes(self) -> tuple[float, float]:
        assert self.size is not None
        return self.size if isinstance(self.size, tuple) else (self.size, self.size)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        given = {name for name, value in self if value is not None}
        rivals = {"line": {"corners", "crosslines", "first"}, "corners": set()}
        for form, others in rivals.items():
            if form in given and (clash := given & {"origin", "azimuth", *others}):
                raise ValueError(f"give '{form}' or '{min(clash)}', not both")
        if "first" in given and not given & {"origin", "corners"}:
            raise ValueError("'first' needs an 'origin' or 'corners'")
        rows = self.line or self.corners or []
        widths = {len(row) for row in rows}
        if "corners" in given and (len(rows) not in (3, 4) or widths not in ({2}, {4})):
            raise ValueError("'corners' are three or four of [inline, crossline, x, y], or of [x, y]")
        if "line" in given and (len(rows) < 2 or widths not in ({2}, {3})):
            raise ValueError("'line' is two or more of [cmp, x, y], or of [x, y]")
        if widths == {4} and any(number < 0 or number % 1 for row in rows for number in row[:2]):
            raise ValueError(
                "a corner starts with its inline and crossline, which are whole and not negative"
            )
        if widths == {3}:
            increasing([row[0] for row in rows])
            if "size" in given:
                raise ValueError("the cmp numbers in 'line' fix the size, so leave 'size' out")
        if "size" not in given and widths <= {2}:
            raise ValueError("the bins need a 'size'")
        return self
