"""The 3-D flow of area.py on 100 million traces, on local `distributed` workers.

    python benchmarks/large.py [--traces 100e6] [--samples 48] [--workers 2] [--folder DIR]

It prints the memory of the driver, the scheduler and the workers, and the CPU time of each pass. The folder
needs 500 bytes for each trace of 48 samples, and the workers 100 bytes of memory between them.
"""

import argparse
import logging
import os
import sys
import tempfile
from pathlib import Path

from distributed import Client, SubprocessCluster

import area
from cluster import measure, peak_bytes
from seisdecon.cluster import clients
from seisdecon.cluster.tuning import tune_process


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--traces", type=float, default=100e6)
    parser.add_argument("--samples", type=int, default=area.SAMPLES)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--folder", help="where to put the files")
    given = parser.parse_args()
    model = area.model_of(given.traces, given.samples)
    tune_process()  # as the command does
    with tempfile.TemporaryDirectory(dir=given.folder) as name:
        folder = Path(name)
        os.environ["SEISDECON_CACHE"] = str(folder / "cache")
        area.apart("prepare", model, folder)
        os.environ["PYTHONPATH"] = os.pathsep.join(sys.path)  # the workers are sent `peak_bytes`
        loopback = {"host": clients.LOOPBACK, "dashboard_address": f"{clients.LOOPBACK}:0"}
        sizes = {"n_workers": given.workers, "threads_per_worker": 1, "silence_logs": logging.ERROR}
        with SubprocessCluster(worker_kwargs=loopback, **loopback, **sizes) as local, Client(local) as client:
            client.wait_for_workers(given.workers)
            client.run(tune_process)
            before = client.run(os.getpid)
            record, costs = measure(client, str(folder / "flow.yaml"))
            peaks, restarted = client.run(peak_bytes), client.run(os.getpid) != before
            scheduler = client.run_on_scheduler(peak_bytes)
        driver, traces = peak_bytes(), record["traces"]["input"]["traces"]
        size, kept = (sum(f.stat().st_size for f in folder.glob(p)) for p in ("shots.sgy", "cache/*/*"))
        print(f"survey: {traces:,} traces of {given.samples} samples, {size / 1e9:.1f} GB")
        print(
            f"completed in {record['seconds']:.0f} s; a worker was restarted: {'yes' if restarted else 'no'}"
        )
        print(
            f"peak memory of the driver: {driver / 1e9:.2f} GB; of a worker: {max(peaks.values()) / 1e9:.2f} "
            "GB"
        )
        print(f"peak memory of the scheduler: {scheduler / 1e9:.2f} GB")
        print(f"scan cache: {kept / 1e9:.2f} GB; solver passes: {record['designs'][0]['passes']}")
        print("\n| Pass | Workers, µs a trace | Driver and scheduler, µs a trace |\n|---|---|---|")
        for title, seconds in (costs | {"all": sum(costs.values())}).items():
            print("| {} | {:.2f} | {:.2f} |".format(title, *seconds / traces * 1e6))
        stacked, alike = record["traces"]["output"]["traces"], float(area.apart("likeness", model, folder))
        print(
            f"\nthe cube has {stacked:,} traces, and its middle inline correlates {alike:.2f} with the truth"
        )


if __name__ == "__main__":
    main()
