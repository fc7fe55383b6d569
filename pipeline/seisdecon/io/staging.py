"""Outputs that appear whole or not at all.

An output is built in `<output>.partial`, which also holds a mark for each finished block and the state
of iterative designs, so that a killed run can resume. A lock keeps a second run out.
"""

import io
import json
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from seisdecon.io import paths
from seisdecon.io.locks import locked
from seisdecon.io.tables import write_whole
from seisdecon_stages.errors import InputError


def check_output(url: str, inputs: Sequence[str], overwrite: bool) -> None:
    """Refuse an output that is an input, that exists without `overwrite`, or that is a folder of other things."""
    for source in inputs:
        if paths.overlap(url, source):
            raise InputError(f"the output {url} would overwrite the input {source}. Choose another name.")
    if not paths.exists(url):
        return
    if paths.is_folder(url) and not _is_replaceable(url):
        raise InputError(
            f"{url} is a folder that is not a seisdecon store, so it is never replaced. Choose another name."
        )
    if paths.is_local(url) and os.path.exists(url) and not (os.path.isfile(url) or os.path.isdir(url)):
        raise InputError(f"{url} is not a regular file, so it is never replaced.")
    if not overwrite:
        raise InputError(f"{url} exists. Use --overwrite (overwrite=True in Python) to replace it.")


def _is_replaceable(url: str) -> bool:
    system, path = paths.filesystem(url)
    try:
        return "format_version" in json.loads(system.cat_file(f"{path}/zarr.json"))["attributes"]
    except (OSError, ValueError, LookupError, TypeError):
        return not system.ls(path)


class Staging:
    """One output under construction, as a context manager.

    `job` identifies the work. With `resume`, what an earlier run of the same job left is kept. Without a
    `job` nothing can resume, so a failure leaves nothing behind.
    """

    def __init__(
        self,
        url: str,
        inputs: Sequence[str] = (),
        overwrite: bool = False,
        job: Mapping[str, Any] | None = None,
        resume: bool = False,
    ) -> None:
        self.url, self.inputs, self.overwrite, self.job, self.resume = url, inputs, overwrite, job, resume
        self.folder = f"{url}.partial"
        self.data = f"{self.folder}/data"
        self.resumed = False
        self._exit = ExitStack()

    def __enter__(self) -> "Staging":
        check_output(self.url, self.inputs, self.overwrite or (self.resume and paths.exists(self.folder)))
        with ExitStack() as stack:
            try:
                stack.enter_context(locked(self.url))
                self._prepare()
            except OSError as error:
                raise InputError(f"{self.url} cannot be written: {error.strerror or error}.") from None
            self._exit = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._exit:
            if kind is None or self.job is None or not (self._names("done") or self._names("state")):
                with suppress(OSError):
                    _remove(self.folder)

    def _prepare(self) -> None:
        earlier = self._read("job.json")
        if (
            earlier is None
            and paths.exists(self.folder)
            and (not paths.is_folder(self.folder) or self._names(""))
        ):
            raise InputError(
                f"{self.folder} is in the way, and seisdecon did not make it. Move it, or choose another output."
            )
        if (
            earlier is not None
            and paths.is_local(self.url)
            and os.path.lexists(f"{self.folder}/old")
            and not paths.exists(self.url)
        ):
            os.rename(f"{self.folder}/old", self.url)  # a run died between the two renames of `publish`
        if self.resume and earlier is not None:
            before = json.loads(earlier)
            changed = [key for key, value in (self.job or {}).items() if before["job"].get(key) != value]
            if changed:
                raise InputError(
                    f"cannot resume {self.url}: the {' and the '.join(changed)} changed since the run that was "
                    "stopped. Run without --resume to start again."
                )
            self.resumed, self.overwrite = True, self.overwrite or before["overwrite"]
            return
        check_output(self.url, self.inputs, self.overwrite)  # again, now that no other run can finish it
        _remove(self.folder)
        write_whole(
            f"{self.folder}/job.json",
            json.dumps({"job": self.job or {}, "overwrite": self.overwrite}).encode(),
        )

    def restart(self) -> None:
        """Forget the blocks written so far."""
        _remove(f"{self.folder}/done")
        _remove(self.data)

    def finished(self) -> set[str]:
        """The names of the blocks that an earlier run wrote."""
        return set(self._names("done"))

    def pending(self, tasks: da.Array, prefix: str) -> da.Array | None:
        """The blocks of `tasks` that are not written yet. Each gives a count, and is marked once it has run."""
        done, name = self.finished(), f"mark-{tasks.name}"
        waiting = [(index, "-".join([prefix, *map(str, index)])) for index in np.ndindex(tasks.numblocks)]
        waiting = [(index, mark) for index, mark in waiting if mark not in done]
        if not waiting:
            return None
        folder = f"{self.folder}/done" if self.job is not None else None
        layer = {
            (name, i): Task((name, i), _mark, folder, mark, TaskRef((tasks.name, *index)))
            for i, (index, mark) in enumerate(waiting)
        }
        graph = HighLevelGraph.from_collections(name, layer, [tasks])
        return da.Array(graph, name, ((1,) * len(waiting),), meta=np.empty(0, np.int64))

    def load(self, key: str) -> dict[str, np.ndarray] | None:
        """The state last stored under `key`."""
        content = self._read(f"state/{key}.npz")
        return None if content is None else dict(np.load(io.BytesIO(content)))

    def store(self, key: str, state: Mapping[str, np.ndarray]) -> None:
        """Keep a design's state for a run that resumes."""
        content = io.BytesIO()
        np.savez(content, **state)  # type: ignore[arg-type]
        write_whole(f"{self.folder}/state/{key}.npz", content.getvalue())

    def publish(self) -> None:
        """Put the finished output in its place. An old one survives until then."""
        if paths.is_local(self.url):
            if os.path.lexists(self.url):
                os.rename(self.url, f"{self.folder}/old")
            os.rename(self.data, self.url)
            _remove(f"{self.folder}/done")
            return
        # Object stores cannot rename. The root metadata holds the completion record, so it goes out
        # first and comes in last; a copy that is cut short is finished by --resume.
        system, target = paths.filesystem(self.url)
        source = paths.filesystem(self.data)[1]
        with suppress(FileNotFoundError):
            system.rm_file(f"{target}/zarr.json")
        _remove(self.url)
        names = [name[len(source) :] for name in system.find(source) if name != f"{source}/zarr.json"]
        system.copy([source + name for name in names], [target + name for name in names])
        system.cp_file(f"{source}/zarr.json", f"{target}/zarr.json")

    def _read(self, name: str) -> bytes | None:
        system, path = paths.filesystem(f"{self.folder}/{name}")
        try:
            return bytes(system.cat_file(path))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def _names(self, subfolder: str) -> list[str]:
        system, path = paths.filesystem(f"{self.folder}/{subfolder}".rstrip("/"))
        try:
            return [
                name.rpartition("/")[2] for name in system.ls(path, detail=False) if not name.endswith(".tmp")
            ]
        except FileNotFoundError:
            return []


def _mark(folder: str | None, mark: str, count: int) -> np.ndarray:
    if folder is not None:
        system, path = paths.filesystem(folder)
        if paths.is_local(folder):
            with suppress(FileExistsError):
                os.mkdir(folder)
        system.pipe_file(f"{path}/{mark}", b"")
    return np.array([count], np.int64)


def _remove(url: str) -> None:
    if not paths.exists(url):
        return
    if not paths.is_local(url):
        system, path = paths.filesystem(url)
        system.rm(path, recursive=True)
    elif os.path.isdir(url) and not os.path.islink(url):
        shutil.rmtree(url)
    else:
        os.remove(url)
