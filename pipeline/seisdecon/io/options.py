"""Reader options: one schema for Python, flows, catalogs and the command line."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from seisdecon_stages.parameters.params import (
    Count,
    InputFile,
    NonNegative,
    Number,
    Positive,
    Settings,
    increasing,
)

WordType = Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64", "ibm"]


class HeaderWord(Settings):
    """A header word of a stated type."""

    byte: Annotated[int, Field(ge=1, le=240)]
    type: WordType = "int32"

    @field_validator("type", mode="before")
    @classmethod
    def _known(cls, value: Any) -> Any:
        if str(value).lower() not in get_args(WordType):
            raise ValueError(f"a word's type is one of {', '.join(get_args(WordType))}, not {value!r:.40}")
        return value.lower()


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


class ReaderOptions(Settings):
    """How to read trace files. Every option settles something that the file gets wrong or leaves open."""

    format: Literal["segy", "su", "seg2"] | None = Field(None, description="segy, su or seg2")
    endian: Literal["big", "little"] | None = Field(None, description="big or little")
    sample_format: int | None = Field(None, description="a SEG-Y sample format code, such as 5 for IEEE")
    sample_endian: Literal["big", "little"] | None = Field(
        None, description="big or little, where the samples have another byte order than the headers"
    )
    samples: Count | None = Field(None, description="samples in each trace")
    dt: Annotated[Number, Field(ge=1e-9, le=0.5)] | None = Field(
        None, description="the sample interval in seconds"
    )
    delay: Annotated[Number, Field(ge=-1e5, le=1e5)] | None = Field(
        None, description="the time of every trace's first sample, in seconds"
    )
    coordinate_scalar: Annotated[Number, Field(ge=-1e9, le=1e9)] | None = Field(
        None, description="a SEG-Y scalar: 1 keeps, -100 divides by 100"
    )
    headers: dict[str, Annotated[int, Field(ge=1, le=240)] | str | HeaderWord | None] = Field(
        {}, description="{label: a word's name, its first byte, {byte: N, type: int16}, or null to ignore it}"
    )
    geometry: Spread | Sps | InputFile | None = Field(
        None,
        description="a table file; {sources: S, receivers: R, relations: X} for SPS; or {near_offset, "
        "group_interval, shot_interval, near_channel: first, last or N, side: ahead or behind, advance: shot "
        "or record}",
    )
    station_tolerance: NonNegative | None = Field(
        None, description="the distance within which positions are one station; 0 keeps them exact"
    )
    cmp_bin: Positive | Grid | None = Field(
        None,
        description="the length of a bin along a line; {size: [A, B], origin: [X, Y], azimuth: D}; "
        "{corners: [[INLINE, CROSSLINE, X, Y], ...]}; or {line: [[CMP, X, Y], ...]}",
    )
    group: Literal["shot", "cmp", "stack", "none"] | None = Field(
        None, description="what the cube's gathers are: shot, cmp, stack or none"
    )
    component: int | None = Field(
        None, description="the trace identification code of the only traces to be live, such as 12"
    )
    salvage: bool = Field(False, description="true reads the whole traces of a file that is cut or damaged")
    pad: bool = Field(False, description="true pads traces of different lengths or delays with zeros")
