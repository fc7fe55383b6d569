"""The attribute `source`: what the reader notes of its input, so that export can keep what is still true."""

import base64
from typing import Any

from seisdecon.io.geometry.locate import Geometry
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces.scan import Scan


def source_of(found: Scan, options: ReaderOptions, located: Geometry, start: float) -> dict[str, Any]:
    """The attribute for a survey that has just been read."""
    first = found.files[0]
    alike = all(file.encoding == first.encoding and file.lengths is None for file in found.files)
    as_found = [] if first.encoding.kind == "seg2" else located.inferred  # SEG-2 has no words to keep
    return {
        "format": first.encoding.kind,
        "endian": "big" if first.encoding.endian == ">" else "little",
        "sample_format": first.encoding.code,
        "file_header": base64.b64encode(first.file_header).decode(),
        "trailer": base64.b64encode(first.trailer).decode(),
        # The sampling that the headers state. Export rewrites them unless the cube still has it.
        "sampling": [start, found.dt, first.encoding.samples]
        if alike and (options.dt, options.delay, options.samples) == (None, None, None)
        else None,
        "inferred": [] if options.geometry else [n for n in as_found if n not in located.supplied],
        "moved": [name for name in found.mapped if name not in located.supplied],
        "placed": [list(word) for word in found.placed],
        "stray_scalar": found.stray_scalar,
    }
