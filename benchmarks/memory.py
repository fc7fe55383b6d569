"""How time and memory grow with the survey, and the memory that a sort takes."""

from pathlib import Path

import workload
from timing import race

RECORD_BYTES = 4 * (46 + 4)
"""One trace's lag record at `length: 0.08`: its frequencies, two station numbers, weight and place."""


def growth(folder: Path, shots: int, repeats: int) -> list[list[str]]:
    """Rows for a line of 0.24 times `shots`, against one of ten times that."""
    small = max(round(0.24 * shots), 1)
    spilled = [{"surface_consistent_decon": {"length": 0.08, "spill": True}}]
    cases = {
        "`predictive_decon`": workload.DECON,
        "surface-consistent": workload.SURFACE,
        "the same, `spill: true`": spilled,
    }
    lines = [workload.make_line(folder / f"growth-{n}.sgy", n) for n in (small, 10 * small)]
    jobs = {
        f"{name} {size}": workload.flow(f"growth-{i}-{size}", line, steps)
        for i, (name, steps) in enumerate(cases.items())
        for size, line in enumerate(lines)
    }
    costs = race(jobs, repeats)
    for line in lines:
        line.unlink()
    records, rows = 9 * small * workload.CHANNELS * RECORD_BYTES, []
    for name in cases:
        one, ten = costs[f"{name} 0"], costs[f"{name} 1"]
        ratio, more = ten.seconds / one.seconds, ten.peak - one.peak
        rows.append(
            [
                f"Ten times the traces: {name}",
                f"at most 12 times the time; at most {records / 1e6:.0f} MB more (the lag records)",
                f"{ratio:.1f} times; {more / 1e6:.0f} MB more",
                "yes" if ratio <= 12 and more <= records else "no",
            ]
        )
    return rows


def sorts(line: Path, allowed: float) -> list[list[str]]:
    """Rows for sorts of a line that is larger than the memory allowed."""
    orders = ("cmp", "receiver", "offset")
    costs = race({by: workload.flow(f"sort-{by}", line, [{"sort": {"by": by}}]) for by in orders}, 1)
    return [
        [
            f"Sort {line.stat().st_size / 1e9:.1f} GB by {by}",
            f"under {allowed / 1e9:g} GB",
            f"{cost.peak / 1e9:.2f} GB, in {cost.seconds:.1f} s",
            "yes" if cost.peak < allowed else "no",
        ]
        for by, cost in costs.items()
    ]
