"""A catalog as Intake 2 holds one. Exported catalogs name `SurveyReader`, so it keeps its place."""

from typing import Any

import xarray as xr
import yaml

import seisdecon
from seisdecon.catalog.entries import Catalog
from seisdecon.synthetic.survey import synthetic_survey
from seisdecon_stages.errors import InputError
from seisdecon_stages.parameters.params import recorded

try:
    import intake
    from intake.readers import BaseReader
except ImportError:
    raise InputError("this needs Intake 2. Install seisdecon's 'intake' extra.") from None


class SurveyReader(BaseReader):
    """Opens a seismic survey as a lazy xarray cube."""

    imports = {"seisdecon"}  # noqa: RUF012
    func = "seisdecon:open_survey"
    output_instance = "xarray:Dataset"

    def _read(self, path: Any = None, **options: Any) -> xr.Dataset:
        return seisdecon.open_survey(path, **options) if path else synthetic_survey(**options)


def export(catalog: Catalog) -> str:
    """The text of an Intake 2 catalog with the same surveys. Its paths are absolute."""
    result = intake.Catalog()
    for entry in (catalog[name] for name in catalog.names):
        given = recorded(({"path": entry.paths} if entry.paths else {}) | entry.options)
        notes = {"description": entry.description, "credit": entry.credit}
        result[entry.name] = SurveyReader(metadata=notes, **given)
        result.aliases[entry.name] = entry.name  # Intake lists a catalog by its aliases
    return yaml.safe_dump(result.to_dict(), allow_unicode=True)
