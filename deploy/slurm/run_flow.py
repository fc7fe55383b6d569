"""Run a flow on workers that SLURM starts, through dask-jobqueue (seisdecon's 'slurm' extra).

    python run_flow.py flow.yaml --interface ib0 --queue normal --jobs 8
    python run_flow.py flow.yaml --print-script

The scheduler runs in this process and listens on the given interface, where anyone who can reach it can
run code as you; docs/clusters.md shows how to require TLS. Other options go to `seisdecon run`.
"""

import argparse
import shlex
import sys

from dask_jobqueue import SLURMCluster

from seisdecon.cli.main import main

THREAD_LIMITS = "export OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1"


def arguments() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("flow")
    parser.add_argument("--jobs", type=int, default=4, help="SLURM jobs to keep running")
    parser.add_argument("--cores", type=int, default=8, help="cores for each job")
    parser.add_argument("--memory", default="16GB", help="memory for each job")
    parser.add_argument("--walltime", default="04:00:00")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the network that the nodes share; the default is loopback")
    parser.add_argument("--print-script", action="store_true", help="print the job script and submit nothing")
    return parser.parse_known_args()


def make_cluster(given: argparse.Namespace) -> SLURMCluster:
    loopback = {} if given.interface else {"host": "127.0.0.1"}
    return SLURMCluster(
        job_name="seisdecon",
        cores=given.cores,
        processes=max(1, given.cores // 2),
        memory=given.memory,
        walltime=given.walltime,
        queue=given.queue,
        account=given.account,
        interface=given.interface,
        job_script_prologue=[THREAD_LIMITS],
        python=f"exec {shlex.quote(sys.executable)}",  # so that SLURM's signals reach the workers
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        + ["--host", "127.0.0.1"] * bool(loopback),
        scheduler_options={"dashboard_address": "127.0.0.1:0", **loopback},
    )


if __name__ == "__main__":
    given, others = arguments()
    with make_cluster(given) as cluster:
        if given.print_script:
            print(cluster.job_script())
        else:
            cluster.adapt(minimum_jobs=given.jobs, maximum_jobs=given.jobs)  # replaces jobs that time out
            main(["run", given.flow, "--scheduler", cluster.scheduler_address, "--resume", *others])
