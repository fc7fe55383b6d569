"""Zarr stores of surveys and filters. docs/formats.md states the format."""

import datetime
import json
import math
import os
import uuid
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.base import tokenize
from zarr.buffer import default_buffer_prototype
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from seisdecon.files import paths
from seisdecon.files.staging import Staging
from seisdecon.io.traces.samples import classify
from seisdecon_stages import cube, limits
from seisdecon_stages.engine import blocks, passes
from seisdecon_stages.errors import InputError
from seisdecon_stages.parameters.params import plain

LABEL_TRACES = 500_000
"""Labels are small, so their chunks span several blocks, up to about this many traces."""

_OF_THIS_PROCESS = ("inputs", "store", "stored_at", "complete", "coordinates")


class _MissingChunk(Exception):
    pass


class _StrictStore(WrapperStore):
    """Zarr reads a missing chunk as fill. We write every chunk, so a missing one is damage."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        value = await self._store.get(key, prototype, byte_range)
        if value is None:
            raise _MissingChunk(key)
        return value


def _backend(url: str, read_only: bool) -> Any:
    return (
        LocalStore(url, read_only=read_only)
        if paths.is_local(url)
        else FsspecStore.from_url(url, read_only=read_only)
    )


def open_store(url: str, kind: str) -> xr.Dataset:
    """Open a finished store of a "survey" or of "filters", lazily."""
    root = _root(url)
    attrs = dict(root["attributes"])
    if attrs.get("kind", "survey") != kind:
        if kind == "survey":
            raise InputError(f"{url} holds filters, not a survey. Give it to apply_filters.")
        raise InputError(f"{url} holds a survey, not filters. save_filters writes those.")
    variables = {}
    try:
        for name, metadata in root["consolidated_metadata"]["metadata"].items():
            chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
            stored = _StoredArray(url, name, metadata)
            data = da.from_array(
                stored,
                chunks,
                name=f"read-{tokenize(url, name, attrs['complete'])}",
                meta=np.empty((0,) * stored.ndim, stored.dtype),
                inline_array=True,
                fancy=False,
            )
            variables[name] = xr.Variable(metadata.get("dimension_names") or (), data, metadata["attributes"])
        coords = [*attrs.get("coordinates", "").split(), *({"header"} & set(variables))]
        large = kind == "survey" and math.prod(variables["amplitude"].shape[:-1]) > limits.IN_MEMORY_LABELS
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{url}/zarr.json is damaged ({error!r}). Restore the store, or write it again."
        ) from None
    for name, variable in variables.items():
        bulky = (
            name in ("amplitude", "header")
            or variable.nbytes > limits.IN_MEMORY_BYTES
            or (large and variable.ndim > 1)
        )
        if not bulky or variable.dims == (name,):
            variable.data = _StoredArray(url, name, root["consolidated_metadata"]["metadata"][name])[...]
    attrs = {key: value for key, value in attrs.items() if key not in _OF_THIS_PROCESS}
    return cube.sealed(
        xr.Dataset(variables, attrs=attrs | {"inputs": [url], "store": url}).set_coords(coords)
    )


def stored_history(url: str) -> tuple[list[dict[str, Any]], bool]:
    """The history of a finished store, and whether it holds filters."""
    attrs = _root(url)["attributes"]
    return cube.history(xr.Dataset(attrs=attrs)), attrs.get("kind") == "filters"


def check_chunks(url: str) -> None:
    """Refuse a finished store that lacks a chunk. This lists the store, and reads none of it."""
    _refuse_missing(url, _root(url)["consolidated_metadata"]["metadata"], url, "Write it again.")


def _missing(url: str, name: str, metadata: dict[str, Any]) -> set[tuple[int, ...]]:
    system, path = paths.filesystem(f"{url}/{name}")
    found = {item.rpartition(f"/{name}/")[2] for item in system.find(path)}
    sizes = zip(metadata["shape"], metadata["chunk_grid"]["configuration"]["chunk_shape"], strict=True)
    grid = np.ndindex(*(-(-size // chunk) for size, chunk in sizes))
    return {index for index in grid if _chunk_key(index) not in found}


def _chunk_key(index: tuple[int, ...]) -> str:
    return "/".join(["c", *map(str, index)])


def _refuse_missing(url: str, arrays: dict[str, Any], shown: str, remedy: str) -> None:
    for name, metadata in arrays.items():
        if lost := _missing(url, name, metadata):
            raise InputError(f"{shown}: the chunk {name}/{_chunk_key(min(lost))} is missing. {remedy}")


def _root(url: str) -> dict[str, Any]:
    system, path = paths.filesystem(url)
    try:
        root = json.loads(system.cat_file(f"{path}/zarr.json"))
        attrs = dict(root["attributes"])
    except (FileNotFoundError, NotADirectoryError):
        if not paths.exists(url):
            raise InputError(f"{url} does not exist.") from None
        raise InputError(
            f"{url} is not a finished store: it has no zarr.json with a completion record. If it is a folder "
            f"of trace files, name them with a pattern, such as {url}/*.sgy."
        ) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{url}/zarr.json is damaged. Restore the store, or write it again.") from None
    if "complete" not in attrs or "format_version" not in attrs:
        raise InputError(
            f"{url} has no completion record, so it may be unfinished. If another program wrote it and it is "
            "whole, open it with xarray.open_zarr and save it with seisdecon.save."
        )
    if not isinstance(attrs["format_version"], int) or attrs["format_version"] > cube.FORMAT_VERSION:
        raise InputError(
            f"{url} has format version {attrs['format_version']}, and this seisdecon reads up to "
            f"{cube.FORMAT_VERSION}. Upgrade seisdecon."
        )
    return root


class _StoredArray:
    """A Zarr array whose read errors name the chunk."""

    def __init__(self, url: str, name: str, metadata: dict[str, Any]) -> None:
        self.url, self.name, self.metadata = url, name, metadata
        array = self._open()
        self.shape, self.ndim = array.shape, array.ndim
        self.dtype = np.dtype(object) if array.dtype.kind == "T" else array.dtype

    def _open(self) -> Any:
        place = zarr.storage.StorePath(_StrictStore(_backend(self.url, True)), self.name)
        return zarr.Array.from_dict(place, self.metadata)

    def __getitem__(self, selection: Any) -> np.ndarray:
        array = self._open()
        try:
            return np.asarray(array[selection], self.dtype)
        except _MissingChunk as error:
            fault = f"{error} is missing"
        except (ValueError, RuntimeError):
            fault = f"{self._first_bad(array, selection)} is corrupt: it fails its checksum"
        raise InputError(f"{self.url}: the chunk {fault}. Restore the store, or write it again.")

    def _first_bad(self, array: Any, selection: Any) -> str:
        parts = (*(selection if isinstance(selection, tuple) else ()), *[slice(None)] * self.ndim)
        spans = [
            np.unique(np.arange(size)[part] // chunk)
            for size, part, chunk in zip(self.shape, parts, array.chunks, strict=False)
        ]
        for place in np.ndindex(*map(len, spans)):
            index = tuple(int(span[i]) for span, i in zip(spans, place, strict=True))
            try:
                array.blocks[index]
            except (ValueError, RuntimeError, _MissingChunk):
                return f"{self.name}/{_chunk_key(index)}"
        return self.name


def write_store(item: xr.Dataset, staging: Staging, compress: bool = False) -> int:
    """Write a survey or filters. Returns how many traces have non-finite samples."""
    item = passes.settle(item)
    attrs = {key: plain(value) for key, value in item.attrs.items() if key not in _OF_THIS_PROCESS}
    attrs |= {"format_version": cube.FORMAT_VERSION, "history": cube.history(item)}
    attrs["coordinates"] = " ".join(str(name) for name in item.coords if name not in item.dims)
    try:
        json.dumps([attrs, *(plain(variable.attrs) for variable in item.variables.values())])
    except TypeError as error:
        raise InputError(f"an attribute cannot be stored: {error}.") from None
    codecs = [*([ZstdCodec(level=1)] if compress else []), Crc32cCodec()]
    arrays, waiting = {}, []
    if paths.is_local(staging.data):
        os.makedirs(staging.data, exist_ok=True)
    for key, variable in item.variables.items():
        name, chunks = str(key), _chunks(item, str(key))
        # Arrays are described, not created through a group, so that no root metadata exists until the end.
        array = zarr.create_array(
            {},
            shape=variable.shape,
            dtype=str if variable.dtype.kind in "UO" else variable.dtype,
            chunks=chunks,
            compressors=codecs,
            dimension_names=[str(dim) for dim in variable.dims],
            attributes=plain(variable.attrs),
        )
        arrays[name] = json.loads(
            array.metadata.to_buffer_dict(default_buffer_prototype())["zarr.json"].to_bytes()
        )
        target = partial(_write_chunk, staging.data, name, arrays[name])
        if variable.chunks is None:
            target(variable.values)
        else:
            data = variable.data.rechunk(chunks)
            tasks = data.map_blocks(
                target,
                name=f"write-{tokenize(data, staging.data, name)}",
                meta=np.empty((0,) * data.ndim, np.int64),
            )
            lost = _missing(staging.data, name, arrays[name]) if staging.resumed else ()
            waiting.append(staging.pending(tasks, name, lost))
    counts = passes.compute(
        f"writing {staging.url.rpartition('/')[2]}", *(tasks for tasks in waiting if tasks is not None)
    )
    remedy = "It was removed during the run, or a worker writes to a disk that the others do not share."
    _refuse_missing(staging.data, arrays, f"writing {staging.url} failed", remedy)
    attrs["complete"] = {
        "id": uuid.uuid4().hex,
        "time": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attrs,
        "consolidated_metadata": consolidated,
    }
    system, path = paths.filesystem(staging.data)
    for name, metadata in [*((f"{name}/", metadata) for name, metadata in arrays.items()), ("", root)]:
        system.makedirs(f"{path}/{name}", exist_ok=True)
        system.pipe_file(f"{path}/{name}zarr.json", json.dumps(metadata, indent=1).encode())
    return int(sum(count.sum() for count in counts))


def _chunks(item: xr.Dataset, name: str) -> tuple[int, ...]:
    """Equal chunks, as Zarr needs: the blocks of the samples, and whole multiples of them for labels."""
    variable = item[name].variable
    if "amplitude" not in item or not set(cube.trace_dims(item)) <= set(variable.dims):
        if variable.chunks is not None:
            return tuple(max(sizes) for sizes in variable.chunks)
        return tuple(
            max(sizes) or 1
            for sizes in da.core.normalize_chunks("16MB", variable.shape, dtype=np.dtype(float))
        )
    block = dict(zip(cube.trace_dims(item), map(max, cube.trace_chunks(item)), strict=True))
    if variable.ndim == len(block):
        first = next(iter(block))
        block[first] *= max(1, LABEL_TRACES // math.prod(block.values()))
    return tuple(min(block.get(str(dim), size), size) for dim, size in variable.sizes.items())


def _write_chunk(
    url: str, name: str, metadata: dict[str, Any], data: np.ndarray, block_id: tuple[int, ...] | None = None
) -> int:
    """Write one chunk, or with no `block_id` the whole array."""
    if paths.is_local(url) and not os.path.isdir(url):  # Zarr would make it, where nobody will look
        raise InputError(f"a worker cannot reach {url}. Write to a folder that all workers share.")
    place = zarr.storage.StorePath(_backend(url, False), name)
    array = zarr.Array(zarr.AsyncArray(metadata, place, config={"write_empty_chunks": True}))  # type: ignore[call-overload]
    if block_id:
        array.blocks[block_id] = data
    else:
        array[...] = data
    if name != "amplitude":
        return 0
    return int((classify(blocks.live_rows(data, True)[1][0]) == 2).sum())
