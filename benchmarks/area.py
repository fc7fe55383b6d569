"""A 3-D land survey from unbinned SEG-Y shots to a cube: how time and memory grow with it.

    python benchmarks/area.py [--traces 20e6] [--repeats 1] [--folder DIR]

Each run scans the headers anew. The folder needs 500 bytes for each trace, and 150 more for scratch files.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import workload
from timing import Contender, race, table

CHANNELS, SAMPLES, MOST_BYTES, MOST_RATIO = 1_000, 48, 1.5e9, 11
BAND = [5, 10, 60, 80]


def model_of(traces: float, samples: int) -> dict:
    """A square orthogonal survey of fold 62. Its stations are close, so that short traces hold its events."""
    shots = round(traces / CHANNELS)
    return {
        "layout": "orthogonal",
        "shots": shots,
        "shot_lines": max(round(math.sqrt(shots / 4)), 1),
        "channels": CHANNELS,
        "receiver_lines": 10,
        "samples": samples,
        "group_interval": 1,
        "azimuth": 33,
        "velocity_change": [0.3, -0.2],
        "layers": 0.3,
        "relief": 0.01,
    }


def prepare(model: dict, folder: Path) -> None:
    """Write the shots, the table of velocities, and the flow."""
    import seisdecon as sd

    sd.save(sd.synthetic_survey(**model, binned=False), folder / "shots.sgy")
    truth = sd.synthetic_answers(**model)
    picks = truth["velocity"].isel(time=[0, -1]).to_dataframe().reset_index()
    picks[["x", "y", "time", "velocity"]].to_csv(folder / "velocities.csv", index=False)
    steps = [
        {"surface_consistent_decon": {"length": 0.02}},
        {"bandpass": {"corners": BAND}},
        {"nmo": {"velocity": str(folder / "velocities.csv")}},
        {"stack": {"by": ["inline", "crossline"]}},
    ]
    source = {"path": str(folder / "shots.sgy"), "cmp_bin": truth.attrs["cmp_bin"]}
    flow = {"input": source, "steps": steps, "output": str(folder / "cube.sgy")}
    (folder / "flow.yaml").write_text(json.dumps(flow))


def likeness(model: dict, folder: Path) -> float:
    """The median correlation of the cube's middle inline with the true one. It must be high."""
    import numpy as np

    import seisdecon as sd

    os.environ["SEISDECON_CACHE"] = "off"
    made = sd.open_survey(folder / "cube.sgy")
    made = made.isel(inline=[made.sizes["inline"] // 2])
    truth = sd.bandpass(
        sd.synthetic_answers(**model).sel(inline=made["inline"], crossline=made["crossline"]), BAND
    )
    a, b = (cube["amplitude"].values[made["live"].values] for cube in (made, truth))
    found = float(np.median((a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))))
    if not found > 0.7:
        sys.exit(f"the cube is wrong: it correlates {found:.2f} with the truth")
    return found


def apart(job: str, model: dict, folder: Path) -> str:
    """Run `prepare` or `likeness` in a process of its own, so that its memory is not counted."""
    script = f"import area, pathlib; print(area.{job}({model!r}, pathlib.Path({str(folder.resolve())!r})))"
    command = [sys.executable, "-c", script]
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parent
    ).stdout


def growth(folder: Path, traces: float, repeats: int) -> list[list[str]]:
    """Rows for a survey of so many traces, against a tenth of it."""
    sizes = {"warm": 50_000, "one": traces / 10, "ten": traces}
    models = {name: model_of(size, SAMPLES) for name, size in sizes.items()}
    jobs = {}
    for name, model in models.items():
        (home := folder / f"area-{name}").mkdir()
        apart("prepare", model, home)
        jobs[name] = Contender([[*workload.SEISDECON, "run", str(home / "flow.yaml")]], home / "cube.sgy")
    jobs.pop("warm").run()  # compiles the kernels
    alike: dict[str, float] = {}
    costs = race(
        jobs, repeats, lambda n: alike.update({n: float(apart("likeness", models[n], folder / f"area-{n}"))})
    )
    one, ten = costs["one"], costs["ten"]
    shots = folder / "area-ten" / "shots.sgy"
    script = "import seisdecon, sys; seisdecon.open_survey(sys.argv[1])"
    opening = Contender([[sys.executable, "-c", script, str(shots)]], cache=shots.with_name("cache"))
    first, second = opening.run(), opening.run()
    title = f"3-D shots to a cube, {traces / 1e6:g} million traces ({shots.stat().st_size / 1e9:.1f} GB)"
    for name in models:
        shutil.rmtree(folder / f"area-{name}")
    ratio = ten.seconds / one.seconds
    return [
        [
            title,
            f"under {MOST_BYTES / 1e9:g} GB",
            f"{ten.peak / 1e9:.2f} GB; the cube correlates {alike['ten']:.2f} with the truth",
            "yes" if ten.peak < MOST_BYTES else "no",
        ],
        [
            "The same, against a tenth of the traces",
            f"at most {MOST_RATIO} times the time",
            f"{ratio:.1f} times ({ten.seconds:.0f} against {one.seconds:.1f} s)",
            "yes" if ratio <= MOST_RATIO else "no",
        ],
        ["Opening it again", "none", f"{second.seconds:.1f} against {first.seconds:.1f} s", ""],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--traces", type=float, default=20e6)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--folder", help="where to put the files")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=given.folder) as folder:
        print(table(["Case", "Target", "Measured", "Met"], growth(Path(folder), given.traces, given.repeats)))


if __name__ == "__main__":
    main()
