"""`make bench`: seisdecon against Seismic Unix, plain SciPy and a file copy, as ratios from one run."""

import argparse
import compileall
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import area
import memory
import workload
from timing import Contender, Cost, race, table
from workload import SEISDECON

HERE = Path(__file__).parent
READ = (
    "import sys\nb = bytearray(1 << 23)\nwith open(sys.argv[1], 'rb', 0) as f:\n    while f.readinto(b): pass"
)
NUMERICAL = {"numpy", "scipy", "dask", "xarray", "numba", "pandas", "zarr", "matplotlib"}


def kernels(*arguments: object) -> list[float]:
    command = [sys.executable, str(HERE / "kernels.py"), *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def su_copy(line: Path) -> Path | None:
    """The line in the byte order that this build of Seismic Unix reads, if there is one on PATH."""
    if not all(shutil.which(command[0]) for command in workload.SU_CHAIN):
        return None
    copy, probe = line.with_suffix(".su"), workload.make_line(line.with_name("probe.sgy"), 1)
    for endian in ("little", "big"):
        workload.seisdecon("convert", probe, copy, "--out-endian", endian, "--overwrite")
        made = subprocess.run(["sugain"], input=copy.read_bytes(), capture_output=True)
        if made.returncode == 0 and len(made.stdout) == copy.stat().st_size:
            workload.seisdecon("convert", line, copy, "--out-endian", endian, "--overwrite")
            return copy
    raise RuntimeError("sugain reads neither byte order")


def contenders(line: Path) -> dict[str, Contender]:
    ibm, su = line.with_name("ibm.sgy"), su_copy(line)
    workload.seisdecon("convert", line, ibm, "--out-sample-format", "ibm")
    found = {}
    for job, steps, pipe in (
        ("decon", workload.DECON, workload.SU_DECON),
        ("chain", workload.CHAIN, workload.SU_CHAIN),
    ):
        found[job] = workload.flow(job, line, steps)
        if su:
            found[f"{job} su"] = Contender(pipe, line.with_name(f"{job}-out.su"), su)
        output = line.with_name(f"{job}-scipy.sgy")
        found[f"{job} scipy"] = Contender(
            [[sys.executable, str(HERE / "plain_scipy.py"), job, str(line), str(output)]], output
        )
    found["decon ibm"] = workload.flow("ibm", ibm, workload.DECON)
    for name, steps in (("surface", workload.SURFACE), ("swed", workload.SWED), ("stack", workload.STACK)):
        found[name] = workload.flow(name, line, steps)
    return found | {
        "copy": Contender([["cat"]], line.with_name("copy.sgy"), line),
        "info": Contender([[*SEISDECON, "info", str(line)]]),
        "import": Contender([[sys.executable, "-c", "import seisdecon; seisdecon.open_survey"]]),
        "read": Contender([[sys.executable, "-S", "-c", READ, str(line)]]),
    }


def check_agreement(jobs: dict[str, Contender], name: str) -> None:
    """Keep our output of a job that peers also do, and stop if theirs differs from it."""
    ours, _, peer = name.partition(" ")
    if ours not in ("decon", "chain"):
        return
    kept = jobs[ours].output.with_suffix(".kept")
    if not peer:
        jobs[ours].output.rename(kept)
        return
    (difference,) = kernels("compare", kept, jobs[name].output)
    print(f"  {name} differs from ours by {difference:.1e}", file=sys.stderr)
    if not difference < (1e-3 if ours == "decon" else 2e-2):
        sys.exit("The outputs disagree, so their times cannot be compared.")


def warm_up(folder: Path) -> None:
    """Compile and cache the kernels, and check the outputs of a short line before the long wait."""
    folder.mkdir()
    jobs = contenders(workload.make_line(folder / "line.sgy", 8))
    race(jobs, 1, partial(check_agreement, jobs))
    shutil.rmtree(folder)


def numerical_imports_of_help() -> set[str]:
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "seisdecon", "--help"], capture_output=True, text=True
    )
    return NUMERICAL & {line.rpartition("|")[2].strip() for line in trace.stderr.splitlines()}


def rows(costs: dict[str, Cost], line: Path, traces: int) -> list[list[str]]:
    time = {name: cost.seconds for name, cost in costs.items()}

    def faster(case: str, target: int, ours: float, su: float | None, scipy: float, unit: str) -> list[str]:
        against = (
            f"{su / ours:.1f} times ({ours:.1f} against {su:.1f} {unit})"
            if su
            else f"{ours:.1f} {unit}; no Seismic Unix"
        )
        met = "not measured" if su is None else "yes" if su / ours >= target else "no"
        return [case, f"{target} times Seismic Unix", f"{against}; {scipy / ours:.1f} times SciPy", met]

    def within(case: str, target: float, of: str, ours: float, base: float) -> list[str]:
        found = f"{ours / base:.2f} times ({ours:.1f} against {base:.1f} s)"
        return [case, f"at most {target:g} times {of}", found, "yes" if ours <= target * base else "no"]

    kernel, scipy_kernel = kernels("wiener", line)
    supef = costs["decon su"].user / traces * 1e6 if "decon su" in costs else None
    imported = numerical_imports_of_help()
    peak = max(
        costs[name].peak for name in ("decon", "chain", "decon ibm", "surface", "swed", "stack", "info")
    )
    return [
        faster("Wiener kernel, 40 lags, one core", 8, kernel, supef, scipy_kernel, "µs"),
        faster("`predictive_decon`", 3, time["decon"], time.get("decon su"), time["decon scipy"], "s"),
        faster(
            "gain, decon, bandpass, NMO, AGC",
            4,
            time["chain"],
            time.get("chain su"),
            time["chain scipy"],
            "s",
        ),
        within("`surface_consistent_decon`", 3, "single-trace", time["surface"], time["decon"]),
        within("`swed_decon`, per gather", 3, "single-trace", time["swed"], time["decon"]),
        within("IBM-float input", 1.3, "IEEE", time["decon ibm"], time["decon"]),
        [
            "`seisdecon --help`",
            "no numerical imports",
            ", ".join(sorted(imported)) or "none",
            "no" if imported else "yes",
        ],
        within("`seisdecon info`", 1.5, "import and one read", time["info"], time["import"] + time["read"]),
        [
            "Peak memory of these, and of NMO with stack",
            "under 1.5 GB",
            f"{peak / 1e9:.2f} GB",
            "yes" if peak < 1.5e9 else "no",
        ],
        ["A file copy", "none", f"{time['copy']:.1f} s", ""],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=1400, help="the targets are set for 1,400")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", help="where to work; it needs 15 GB at full size")
    parser.add_argument("--only", choices=["speed", "memory"])
    given = parser.parse_args()
    for package in ("seisdecon", "seisdecon_stages"):
        compileall.compile_dir(importlib.util.find_spec(package).submodule_search_locations[0], quiet=1)
    results = []
    with tempfile.TemporaryDirectory(prefix="seisdecon-bench-", dir=given.folder) as folder:
        warm_up(Path(folder, "short").resolve())
        line = workload.make_line(Path(folder, "line.sgy").resolve(), given.shots)
        if given.only in (None, "speed"):
            jobs = contenders(line)
            costs = race(jobs, given.repeats, partial(check_agreement, jobs))
            results += rows(costs, line, given.shots * workload.CHANNELS)
        if given.only in (None, "memory"):
            results += memory.sorts(line, 1e9)
            for path in Path(folder).iterdir():
                path.unlink()
            results += memory.growth(line.parent, given.shots, given.repeats)
        if given.only is None:
            results += area.growth(line.parent, 20e6 * given.shots / 1400, 1)
    print(f"{given.shots:,} shots, {os.cpu_count()} cores, medians of {given.repeats}\n")
    print(table(["Case", "Target", "Measured", "Met"], results))


if __name__ == "__main__":
    main()
