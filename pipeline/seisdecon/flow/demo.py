"""The demo: a synthetic land line, deconvolved and stacked by a flow that the user can then edit."""

import os

from seisdecon.flow.run import run_flow
from seisdecon.io import paths
from seisdecon.io.staging import check_output
from seisdecon.io.survey import save
from seisdecon.io.tables import write_whole
from seisdecon.synthetic.survey import synthetic_survey

LINE = {
    "shots": 60,
    "channels": 48,
    "samples": 500,
    "ringing": 0.85,
    "layers": 0.06,
    "gains": 0.2,
    "noise": 0.01,
}

FLOW = """\
# Run this again with: seisdecon run flow.yaml --overwrite
input: line.sgy
steps:
  - predictive_decon: {length: 0.06}
  - bandpass: {corners: [3, 8, 90, 115]}
  - save: gathers.sgy
  - nmo: {velocity: [[0, 2000], [2, 3000]]}
  - stack: {}
output: stack.sgy
"""


def run_demo(folder: str, overwrite: bool) -> str:
    """Make the demo's files in a folder, and return a summary for the user."""
    folder = paths.normalise(folder)
    line, flow = (os.path.join(folder, name) for name in ("line.sgy", "flow.yaml"))
    check_output(flow, [], overwrite)
    save(synthetic_survey(**LINE), line, overwrite=overwrite)
    write_whole(flow, FLOW.encode())
    record = run_flow(flow, overwrite=overwrite)
    return "\n".join([line, flow, *(item["path"] for item in record["outputs"])])
