"""The survey cube: its labels, keys, shapes and time axis.

A survey is a plain Dataset whose `amplitude` has one or two trace dimensions and then `time`. Labels are
coordinates over the trace dimensions, in NumPy or Dask arrays. All but `time` are optional.
"""

from seisdecon_stages.cube.labels import (
    ABSENT,
    CENTRE,
    GRID,
    LABELS,
    POSITIONS,
    RECEIVER,
    SOURCE,
    Label,
    declared,
    padding,
)
from seisdecon_stages.cube.shapes import (
    Chunks,
    block_shape,
    channel_labels,
    label,
    label_names,
    present,
    spread,
    trace_chunks,
    trace_dims,
    trace_shape,
    with_amplitude,
    with_live,
)
from seisdecon_stages.cube.steps import FORMAT_VERSION, history, with_step
from seisdecon_stages.cube.times import check_band, sample_interval, start_time, time_axis, to_samples

__all__ = [
    "ABSENT",
    "CENTRE",
    "FORMAT_VERSION",
    "GRID",
    "LABELS",
    "POSITIONS",
    "RECEIVER",
    "SOURCE",
    "Chunks",
    "Label",
    "block_shape",
    "channel_labels",
    "check_band",
    "declared",
    "history",
    "label",
    "label_names",
    "padding",
    "present",
    "sample_interval",
    "spread",
    "start_time",
    "time_axis",
    "to_samples",
    "trace_chunks",
    "trace_dims",
    "trace_shape",
    "with_amplitude",
    "with_live",
    "with_step",
]
