"""Kernels on one core, and the comparing of outputs.

python benchmarks/kernels.py                   where FFT convolution overtakes direct convolution
python benchmarks/kernels.py wiener LINE       microseconds a trace: ours, and plain SciPy
python benchmarks/kernels.py compare A B       the relative difference of two outputs
"""

import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import plain_scipy
import seisdecon as sd
from seisdecon.cluster.tuning import tune_process
from seisdecon_stages.kernels.convolution import convolve, convolve_by_fft, convolve_directly
from seisdecon_stages.kernels.correlation import autocorrelate
from seisdecon_stages.kernels.design.levinson import prediction_error_filters


def microseconds(jobs: list[Callable[[], object]], traces: int, repeats: int = 31) -> list[float]:
    """The median cost of each job for one trace, running them in turn."""
    costs: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats):
        for job, found in zip(jobs, costs, strict=True):
            start = time.perf_counter()
            job()
            found.append(time.perf_counter() - start)
    return [statistics.median(found) / traces * 1e6 for found in costs]


def wiener(path: str) -> None:
    traces = sd.open_survey(path)["amplitude"][:4].values.reshape(-1, plain_scipy.SAMPLES)
    first, stop = np.zeros(len(traces), int), np.full(len(traces), traces.shape[1])

    def ours() -> np.ndarray:
        return convolve(traces, prediction_error_filters(autocorrelate(traces, first, stop, 41, 1), 1, 0.001))

    assert np.linalg.norm(ours() - plain_scipy.wiener(traces)) < 1e-3 * np.linalg.norm(ours())
    print(*microseconds([ours, partial(plain_scipy.wiener, traces)], len(traces)))


def compare(one: str, other: str) -> None:
    """On shots from end to end of the line, at times that the mute and the trace ends leave alone."""
    warnings.simplefilter("ignore", sd.InputWarning)
    cubes = [sd.open_survey(path)["amplitude"].sel(time=slice(2.6, 5.0)) for path in (one, other)]
    ours, theirs = (cube[np.linspace(0, len(cube) - 1, 7).astype(int)].values for cube in cubes)
    print(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))


def crossing() -> None:
    random = np.random.default_rng(0)
    traces = random.standard_normal((960, 1500), np.float32)
    print("taps, and microseconds a trace: direct, FFT with a filter for each trace, FFT with one filter")
    for count in (40, 80, 160, 240, 320, 480, 640):
        taps = random.standard_normal((len(traces), count))
        jobs = [
            partial(convolve_directly, traces, taps, 0),
            *(partial(convolve_by_fft, traces, t, 0) for t in (taps, taps[:1])),
        ]
        print(count, *(f"{cost:.1f}" for cost in microseconds(jobs, len(traces), 11)))


if __name__ == "__main__":
    tune_process()  # as the command does; page faults would otherwise depend on what was freed before
    {"wiener": wiener, "compare": compare, "crossing": crossing}[(sys.argv[1:] or ["crossing"])[0]](
        *sys.argv[2:]
    )
