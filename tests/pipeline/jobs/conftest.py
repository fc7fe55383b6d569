import pytest

import seisdecon as sd
from seisdecon_stages import limits
from unattended import BLOCK_BYTES, samples, write_flow


@pytest.fixture(autouse=True)
def _small_blocks_in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "BLOCK_BYTES", BLOCK_BYTES)
    monkeypatch.chdir(tmp_path)
    for name in ("SEISDECON_CATALOG", "SEISDECON_LOG"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def uninterrupted(tmp_path_factory):
    """The samples that the surface-consistent flow gives on threads."""
    folder = tmp_path_factory.mktemp("uninterrupted")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "BLOCK_BYTES", BLOCK_BYTES)
        sd.run_flow(write_flow(folder))
    return samples(folder / "out.zarr")
