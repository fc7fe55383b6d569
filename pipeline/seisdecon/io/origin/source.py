"""The attribute `source`: what the reader notes of its input, so that export can keep what is still true.

A store from an earlier release has only the keys down to `placed`, and a survey that has lost its attributes
has none.
"""

import base64
from typing import Any

import xarray as xr

from seisdecon.io.labelling.stated import Geometry
from seisdecon.io.options import ReaderOptions
from seisdecon.io.origin import dialects, fingerprints
from seisdecon.io.traces.mapping import mapping_of
from seisdecon.io.traces.scan import Scan
from seisdecon_stages import cube

STAND_INS = {"shot": "record", "channel": "record_channel"}
"""The labels that keep the file's numbers, where the reader had to count for itself."""


def source_of(found: Scan, options: ReaderOptions, located: Geometry, start: float) -> dict[str, Any]:
    """The attribute for trace files that have just been scanned. `with_fingerprints` completes it."""
    first, mapping = found.files[0], mapping_of(options)
    alike = all(file.encoding == first.encoding and file.lengths is None for file in found.files)
    as_found = [] if first.encoding.kind == "seg2" else located.inferred  # SEG-2 has no words to keep
    inferred = [] if options.geometry else [name for name in as_found if name not in located.supplied]
    moved = [name for name in found.mapped if name not in located.supplied]
    counted = [name for name in cube.LABELS if moved.count(name) > (name in mapping)]
    counted += [] if found.has("channel") else ["channel"]
    # Inferred labels whose words are not empty: `headers` has them ignored, or the reader passed them over.
    rivals = [
        name
        for name in inferred
        if name in mapping or (name in found.columns and name not in cube.CENTRE and found.has(name))
    ]
    rivals += ["live"] if "trace_id" in moved else []
    layouts = {(file.encoding.header_bytes, file.encoding.endian) for file in found.files}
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
        "inferred": inferred,
        "moved": moved,
        "placed": [list(word) for word in found.placed],
        "words": {name: list(word) if word else None for name, word in mapping.items()},
        "supplied": list(dict.fromkeys([*located.supplied, *(as_found if options.geometry else ())])),
        "counted": counted,
        "rivals": rivals,
        "coordinate_scalar": options.coordinate_scalar,
        "component": options.component,
        "angles": located.angles,
        "files": len(found.files),
        "traces": sum(file.count for file in found.files),
        "dialects": dialects.of_files(found.files),
        "alike_extensions": len(layouts) == 1,
        "auxiliary": fingerprints.outline(found.auxiliary) if found.auxiliary.any() else None,
    }


def with_fingerprints(survey: xr.Dataset) -> xr.Dataset:
    """A survey as it was read, with what later tells whether its shape and labels are still the reader's.

    A label that was read from a word needs none, as export can compare the two.
    """
    source, names = survey.attrs["source"], cube.label_names(survey)
    counted = {*source["counted"], *(name for name, stand_in in STAND_INS.items() if stand_in in names)}
    outlined = [name for name in names if name in counted or name in source["rivals"]]
    more = {
        "dims": list(cube.trace_dims(survey)),
        "labels": names,
        "channels": survey.sizes.get("channel", source["traces"]),
        "counted": sorted(counted),
        "checksums": {
            name: fingerprints.checksum(survey, name)
            for name in names
            if name in source["inferred"] or name in outlined
        },
        "outlines": {name: fingerprints.outline_of(survey, name) for name in outlined},
    }
    return survey.assign_attrs(source=source | more)


def has_stages(survey: xr.Dataset) -> bool:
    """Whether a stage may have run since the files were read.

    xarray's own operations leave no step, and some drop the history, which the next stage then starts anew.
    """
    return [step["stage"] for step in cube.history(survey)] != ["open_survey"] or "source" not in survey.attrs
