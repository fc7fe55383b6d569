"""Small runs of every released stage, whose results later releases must repeat.

`python tests/released/results.py tests/released/COMMIT.npz` keeps those of a release.
"""

import sys
import warnings

import numpy as np

import seisdecon as sd

LINE = {"shots": 5, "channels": 6, "samples": 80, "velocity": 9000, "gains": 0.3, "statics": 0.002}
GAPPED = {"gap": 0.02, "length": 0.02}
VELOCITIES = [[3, 0, 2000], [3, 0.3, 2001], [12, 0, 2600]]

RUNS = [
    ("gain", {}),
    ("agc", {"window": 0.1}),
    ("balance", {"window": [[0, 0.02, 0.2], [200, 0.1, 0.3]]}),
    ("mute", {"offsets": [0, 300], "times": [0, 0.1]}),
    ("bandpass", {"corners": [5, 10, 60, 80]}),
    ("nmo", {"velocity": 2000}),
    ("nmo", {"velocity": VELOCITIES, "stretch": None}),
    ("nmo", {"velocity": 2000, "inverse": True}),
    ("spatial_whiten", {}),
    ("spatial_whiten", {"velocity": 2000}),
    ("spatial_whiten", {"along": "shot"}),
    ("select", {"offset": {"min": 100}, "time": [0.1, 0.2]}),
    ("kill", {"shot": 2, "channel": [3, 4]}),
    ("sort", {"by": "cmp"}),
    ("sort", {"by": ["offset", "shot"]}),
    ("stack", {}),
    ("stack", {"by": "receiver"}),
    *(
        ("predictive_decon", {"length": 0.04, "per": per})
        for per in ("trace", "gather", "survey", "receiver")
    ),
    ("predictive_decon", {"length": 0.02, "gap": 0.012, "windows": [[0, 0.16], [0.15, 0.3]]}),
    ("predictive_decon", {"length": 0.02, "window": {"times": [0.02, 0.25], "velocity": 2000}}),
    ("predictive_decon", {"length": 0.02, "design_on": [{"agc": {"window": 0.1}}]}),
    *(("burg_decon", {"length": 0.04, "per": per}) for per in ("trace", "gather", "cmp")),
    ("swed_decon", {"velocity": 2000, "length": 0.04}),
    ("decimated_decon", {"factor": 2, "taps": 4, "lowpass": True}),
    ("decimated_decon", {"factor": "auto", "taps": "auto", "per": "shot"}),
    *(
        ("minimum_entropy_decon", {"length": 0.02, "per": per, "iterations": 3})
        for per in ("gather", "survey")
    ),
    ("dereverberate", {"period": 0.041, "reflection": 0.4, "order": 2}),
    ("dereverberate", {"period": {"cmp": [1, 20], "period": [0.03, 0.05]}, "reflection": 0.4}),
    ("dereverberate", {"period": [[0, 0.03], [100, 0.04], [300, 0.05]], "reflection": 0.4}),
    ("dereverberate", {"period": [0.03, 0.04, 0.05, 0.04, 0.03], "reflection": 0.4}),
    ("spectral_divide", {"wavelet": {"ricker": 30}}),
    ("shape", {"wavelet": [1, -2, 0.5], "delay": "auto", "length": 0.08}),
    ("to_minimum_phase", {"sweep": [10, 80, 2]}),
    ("spectral_whiten", {"corners": [5, 10, 60, 80]}),
    ("spectral_whiten", {"table": [[0, 1], [100, 3]]}),
    *(
        ("surface_consistent_decon", {"length": 0.02, "solver": s})
        for s in ("gauss_newton", "burg", "cascade")
    ),
    ("surface_consistent_decon", {"length": 0.02, "robust": True, "solver": "alternating"}),
    ("surface_consistent_gain", {}),
    ("residual_statics", {"max_shift": 0.008, "iterations": 2}),
    ("joint_decon", {"bubble": GAPPED, "reverberation": GAPPED, "velocity": 2000, "max_passes": 3}),
    ("design_predictive", {"length": 0.02, "per": "receiver"}),
    ("autocorrelation", {"length": 0.04, "per": "gather"}),
    ("spectrum", {"per": "cmp", "window": [0.05, 0.25], "taper": 0.1}),
    ("resolution", {}),
    ("suggest_decon", {}),
    ("velocity_scan", {"velocities": [6000, 9000, 12000], "per": "cmp"}),
]


def result(number):
    """Every variable of one run, by a name that starts with its number."""
    name, given = RUNS[number]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.InputWarning)
        made = getattr(sd, name)(sd.synthetic_survey(**LINE), **given).compute()
    return {f"{number} {key} {' '.join(item.dims)}": item.values for key, item in made.variables.items()}


if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], **{k: v for n in range(len(RUNS)) for k, v in result(n).items()})
