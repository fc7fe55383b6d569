"""What a user would write with NumPy and SciPy alone, one shot at a time, for the benchmark's SEG-Y line.

python benchmarks/plain_scipy.py decon|chain IN.sgy OUT.sgy
"""

import sys

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.ndimage

from workload import CHANNELS, SAMPLES, VELOCITY

DT = 0.004
TIME = DT * np.arange(SAMPLES)
RECORD = np.dtype([("before", "V36"), ("offset", ">i4"), ("after", "V200"), ("samples", ">f4", SAMPLES)])


def wiener(traces: np.ndarray, count: int = 40) -> np.ndarray:
    size = scipy.fft.next_fast_len(SAMPLES + count, real=True)
    spectra = scipy.fft.rfft(traces, size)
    lags = scipy.fft.irfft(spectra.real**2 + spectra.imag**2, size)[:, : count + 1].astype(float)
    lags[:, 0] *= 1.001
    taps = np.ones(lags.shape, np.float32)
    for row, r in zip(taps, lags, strict=True):
        row[1:] = -scipy.linalg.solve_toeplitz(r[:-1], r[1:], check_finite=False)
    return scipy.fft.irfft(spectra * scipy.fft.rfft(taps, size), size)[:, :SAMPLES]


def chain(traces: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    traces = wiener(traces * TIME.astype(np.float32) ** 2)
    ramps = np.interp(scipy.fft.rfftfreq(2048, DT), [5, 10, 60, 80], [0, 1, 1, 0])
    response = (np.sin(np.pi / 2 * ramps) ** 2).astype(np.float32)
    traces = scipy.fft.irfft(scipy.fft.rfft(traces, 2048) * response)[:, :SAMPLES]
    arrivals = np.hypot(TIME, offsets[:, None] / VELOCITY)
    traces = np.array(
        [scipy.ndimage.map_coordinates(x, [t / DT]) for x, t in zip(traces, arrivals, strict=True)]
    )
    traces[arrivals > 1.5 * TIME] = 0
    power = scipy.ndimage.uniform_filter1d(traces**2, 125, mode="constant")
    return traces / np.sqrt(np.maximum(power, 1e-30))


def main(job: str, source: str, target: str) -> None:
    with open(source, "rb") as given, open(target, "wb") as made:
        made.write(given.read(3600))
        while len(shot := np.fromfile(given, RECORD, CHANNELS)):
            traces = shot["samples"].astype(np.float32)
            shot["samples"] = wiener(traces) if job == "decon" else chain(traces, shot["offset"])
            shot.tofile(made)


if __name__ == "__main__":
    main(*sys.argv[1:])
