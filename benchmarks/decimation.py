"""The cost of decimated decon against its factor, for a filter that always spans the same time.

Run `python benchmarks/decimation.py`. Cases alternate in one process on one thread, with the traces in
memory, and each figure is a median of processor time. It fails unless the cost falls with the factor.
"""

import statistics
import sys
import time
from collections import defaultdict

import dask

import seisdecon as sd

SPAN = 128
"""Samples from the filter's first tap to its last: 128 ms at 1 ms."""

FACTORS = (1, 2, 4, 8)
ROUNDS = 7


def main() -> int:
    survey = sd.synthetic_survey(shots=20, channels=240, samples=4000, dt=0.001).persist()
    traces = survey.sizes["shot"] * survey.sizes["channel"]
    seconds = defaultdict(list)
    with dask.config.set(scheduler="synchronous"):
        for _ in range(ROUNDS + 1):
            for factor in FACTORS:
                for lowpass in (False, True):
                    out = sd.decimated_decon(survey, factor, taps=SPAN // factor + 1, lowpass=lowpass)
                    start = time.process_time()
                    out["amplitude"].data.persist()
                    seconds[factor, lowpass].append(time.process_time() - start)
    cost = {case: statistics.median(times[1:]) for case, times in seconds.items()}  # the first compiles
    base = cost[1, False]
    print(f"{traces:,} traces of 4,000 samples; factor 1 takes {1e6 * base / traces:.0f} µs a trace\n")
    print("| Factor | Taps | Cost against factor 1 | With `lowpass` |\n|---|---|---|---|")
    for factor in FACTORS:
        plain, filtered = (cost[factor, lowpass] / base for lowpass in (False, True))
        print(f"| {factor} | {SPAN // factor + 1} | {plain:.2f} | {filtered:.2f} |")
    plain_costs = [cost[factor, False] for factor in FACTORS]
    return int(plain_costs != sorted(plain_costs, reverse=True))


if __name__ == "__main__":
    sys.exit(main())
