"""Checking, before any work, that the workers of a cluster see the files that this process sees."""

import os
import uuid
from collections.abc import Sequence
from typing import Any

import xarray as xr

from seisdecon.cluster import clients
from seisdecon.files import paths
from seisdecon_stages import cube
from seisdecon_stages.engine import graphs
from seisdecon_stages.engine.grouping.shuffle import scratch_files
from seisdecon_stages.errors import InputError

_SHARE = "Use a folder that every worker mounts at the same path, or a URL that they have credentials for."


def check_inputs(urls: Sequence[str]) -> None:
    """Refuse inputs that a worker cannot read, or sees with another size. One file stands for its folder."""
    client = graphs.client()
    if client is None:
        return
    clients.check_versions(client)
    for url in {url if paths.is_folder(url) else url.rpartition("/")[0]: url for url in urls}.values():
        _refuse(client, _read_fault, url, paths.stamp(url)["bytes"], f"read {url}", _SHARE)


def check_output(url: str, folder: str) -> None:
    """Refuse an output whose staging folder a worker cannot see or write to."""
    client = graphs.client()
    if client is None:
        return
    clients.check_versions(client)
    system, path = paths.filesystem(folder)
    probe = f"probe-{uuid.uuid4().hex}"
    system.pipe_file(f"{path}/{probe}", b"")
    try:
        _refuse(client, _write_fault, folder, probe, f"write {url}", _SHARE)
    finally:
        system.rm_file(f"{path}/{probe}")


def check_survey(survey: xr.Dataset) -> None:
    """Refuse a lazy survey that workers cannot compute, for want of its trace files or its scratch files."""
    client = graphs.client()
    if client is None:
        return
    origin = next(iter(cube.history(survey)), {}).get("parameters", {}).get("path", [])
    traces = {origin} if isinstance(origin, str) else set(origin)
    # Tables are read by this process alone.
    check_inputs(
        [u for u in survey.attrs.get("inputs", []) if paths.is_folder(u) or (u in traces and paths.exists(u))]
    )
    remedy = "Set DASK_TEMPORARY_DIRECTORY, where the job starts, to a folder that all workers share."
    for path in scratch_files(survey):
        _refuse(client, _write_fault, *os.path.split(path), f"use the scratch file {path} of a sort", remedy)


def _refuse(client: Any, test: Any, url: str, expected: Any, action: str, remedy: str) -> None:
    faults = {who: fault for who, fault in clients.on_workers(client, test, url, expected).items() if fault}
    if faults:
        who, fault = min(faults.items())
        others = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
        raise InputError(f"the worker {who}{others} cannot {action}: {fault}. {remedy}")


def _read_fault(url: str, size: int) -> str | None:
    try:
        if not paths.exists(url):
            return "it does not exist there"
        with paths.reading(f"{url}/zarr.json" if paths.is_folder(url) else url) as file:
            seen = file.seek(0, os.SEEK_END)
    except Exception as error:  # each file system has errors of its own, such as missing credentials
        return str(error).rstrip(".")
    return None if seen == size else f"it has {seen:,} bytes there and {size:,} here"


def _write_fault(folder: str, probe: str) -> str | None:
    try:
        if not paths.exists(f"{folder}/{probe}"):
            return "it does not see what this process writes there"
        system, path = paths.filesystem(f"{folder}/probe-{uuid.uuid4().hex}")
        system.pipe_file(path, b"")
        system.rm_file(path)
    except Exception as error:
        return str(error).rstrip(".")
    return None
