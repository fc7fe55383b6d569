"""The attributes of a survey that has just been read."""

from typing import Any

from seisdecon.io.labelling.gathers import Gathers
from seisdecon.io.labelling.stated import Geometry
from seisdecon.io.options import ReaderOptions
from seisdecon.io.origin.source import source_of
from seisdecon.io.traces.scan import Scan, Timing

_WIDE_FORMATS = (2, 6, 9, 10, 12)


def attributes(
    found: Scan, options: ReaderOptions, shape: Gathers, located: Geometry, when: Timing, keeps_channels: bool
) -> dict[str, Any]:
    """What the reader found, doubted and must remember. With `keeps_channels` there is `record_channel`."""
    first = found.files[0]
    findings = [
        f"grouped as ({', '.join(shape.dims)}): {shape.reason}; 'group' changes that",
        *found.findings,
        *located.findings,
    ]
    if first.encoding.code in _WIDE_FORMATS:
        findings.append("samples are held as float32, which keeps 24 significant bits")
    if keeps_channels:
        findings.append(
            "the channel numbers of the headers make no axis for all shots, so 'channel' gives places in the "
            "spread; 'record_channel' has the numbers"
        )
    source = source_of(found, options, located, when.start)
    attrs = {"sample_interval": found.dt, "source": source, "findings": findings, "warnings": found.notes}
    known = {
        "units": first.units,
        "coordinate_units": located.angles or first.units,
        "crosslines": located.crosslines,
    }
    return attrs | {name: value for name, value in known.items() if value}
