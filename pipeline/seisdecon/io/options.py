"""Reader options: one schema for Python, flows, catalogs and the command line."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, field_validator

from seisdecon.io.geometry.options import Grid, Spread, Sps
from seisdecon_stages.parameters.params import Count, InputFile, NonNegative, Number, Positive, Settings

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
        "group_interval, shot_interval, near_channel: first or last, side: ahead or behind}",
    )
    station_tolerance: NonNegative | None = Field(
        None, description="the distance within which positions are one station; 0 keeps them exact"
    )
    cmp_bin: Positive | Grid | None = Field(
        None,
        description="the length of a bin along a 2-D line, or {size: [A, B], origin: [X, Y], azimuth: D}",
    )
    group: Literal["shot", "cmp", "stack", "none"] | None = Field(
        None, description="what the cube's gathers are: shot, cmp, stack or none"
    )
    component: int | None = Field(
        None, description="the trace identification code of the only traces to be live, such as 12"
    )
    salvage: bool = Field(False, description="true reads the whole traces of a file that is cut or damaged")
    pad: bool = Field(False, description="true pads traces of different lengths or delays with zeros")
