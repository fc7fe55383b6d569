"""The explorer: a notebook widget with a gather slider and live parameters."""

import html
import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
import yaml
from matplotlib.figure import Figure

from seisdecon.qc.picking import (
    Picked,
    find,
    gather_places,
    load,
    pick,
    picked_at,
    spaced_gathers,
    true_range,
)
from seisdecon.qc.plots import trials
from seisdecon_stages import cube
from seisdecon_stages.declare.stage import Stage
from seisdecon_stages.engine import passes
from seisdecon_stages.engine.admit import as_cube
from seisdecon_stages.errors import InputError
from seisdecon_stages.parameters.params import recorded

WHITE_NOISE = (0.0, 0.00001, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1)


def explore(
    survey: xr.Dataset,
    stage: str | Callable[..., xr.Dataset] = "predictive_decon",
    *,
    then: Sequence[Any] = (),
    **given: Any,
) -> "Explorer":
    """Step through the gathers in a notebook, and set a stage's gap, length, white noise and window by eye.

    It needs the `notebook` extra. The result's `step` holds the settings, as a step of a flow. Filters are
    designed on the gather that is shown.

    Parameters
    ----------
    stage, then
        As in `panel`.
    **given
        The stage's parameters, and a label such as `shot=5` for the first gather.
    """
    try:
        import ipywidgets  # noqa: F401
    except ImportError:
        raise InputError("the explorer needs ipywidgets. Install seisdecon's 'notebook' extra.") from None
    return Explorer(as_cube(survey), trials.find_stage(stage), then, given)


class Explorer:
    """A gather before and after a stage, redrawn whenever one of `controls` moves."""

    def __init__(self, survey: xr.Dataset, stage: Stage, then: Sequence[Any], given: dict[str, Any]) -> None:
        import ipywidgets as widgets

        where, self._settings = trials.split(survey, stage, given)
        self._stage, self._then = stage, list(then)
        self.controls: dict[str, Any] = _sliders(survey, stage, self._settings)
        stage.check(self.step[stage.name])
        self._survey = passes.settle(survey)
        self._dims = cube.trace_dims(survey)
        self._where = where if len(self._dims) == 1 else {}
        self._held: tuple[int, Picked] | None = None
        if len(self._dims) == 2:
            row = int(find(survey, where).places[0][0]) if where else spaced_gathers(survey, 1)[0]
            last = survey.sizes[self._dims[0]] - 1
            slider = widgets.IntSlider(row, 0, last, description=self._dims[0], readout=False)
            self.controls = {"gather": slider} | self.controls
        self.controls["agc"] = widgets.Checkbox(False, description="AGC for display")
        self.image = widgets.Image(format="png", layout={"max_width": "100%"})
        self.message = widgets.HTML()
        for control in self.controls.values():
            control.continuous_update = False
            control.style.description_width = "110px"
            control.layout.width = "420px"
            control.observe(self._redraw, names="value")
        controls = widgets.Box(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        self.widget = widgets.VBox([controls, self.message, self.image])
        self._redraw()

    @property
    def step(self) -> dict[str, Any]:
        """The settings as a step of a flow: `{stage: {parameter: value}}`."""
        moved = {n: c.value for n, c in self.controls.items() if n not in ("gather", "agc")}
        return {self._stage.name: recorded(self._settings | {n: _rounded(v) for n, v in moved.items()})}

    @property
    def yaml(self) -> str:
        """The step as a line to paste under `steps:` in a flow file."""
        values = yaml.safe_dump(
            self.step[self._stage.name], default_flow_style=True, sort_keys=False, width=999
        )
        return f"- {self._stage.name}: {values.strip()}"

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.widget._repr_mimebundle_(**options)

    def _gather(self) -> Picked:
        """The gather under the slider. It is read again only when that moves."""
        row = self.controls["gather"].value if "gather" in self.controls else 0
        if self._held is None or self._held[0] != row:
            if len(self._dims) == 1:
                picked = pick(self._survey, self._where)
            else:
                name = {self._dims[0]: self._survey[self._dims[0]].values[row]}
                picked = picked_at(self._survey, gather_places(self._survey, row), name)
            self._held = (row, load(picked)[0])
        return self._held[1]

    def _redraw(self, _: Any = None) -> None:
        figure = Figure((9.5, 8), layout="constrained")
        axes = figure.subplots(3, 2, height_ratios=trials.HEIGHTS, sharey="row")
        try:
            picked = self._gather()
            results = [
                (f"Input: {picked.title}" if picked.title else "Input", trials.through(picked, self._then)),
                (self._stage.name, trials.through(picked, [self.step, *self._then])),
            ]
            record = float(np.ptp(picked.traces["time"].values))
            agc = min(0.5, record / 4) if self.controls["agc"].value else None
            trials.draw_trials(axes, results, self.step[self._stage.name].get("window"), agc=agc)
        except InputError as error:
            self.message.value = f'<span style="color: #b00020">{html.escape(str(error))}</span>'
            return
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=96)
        self.image.value = picture.getvalue()
        self.message.value = f"<code>{html.escape(self.yaml)}</code>"


def _sliders(survey: xr.Dataset, stage: Stage, settings: dict[str, Any]) -> dict[str, Any]:
    """A slider for each of the usual parameters that the stage has, unless its value is no plain number."""
    import ipywidgets as widgets

    dt, (first, last) = cube.sample_interval(survey), true_range(survey)
    fields, samples = stage.model.model_fields, survey.sizes["time"]
    usual: dict[str, Any] = {"gap": dt, "length": dt * min(40, max(samples // 8, 1)), "window": [first, last]}
    usual |= {name: count * dt for name, count in stage.usual_samples.items()}
    shown = {"step": dt, "readout_format": ".3f" if round(dt, 3) == dt else ".5f"}
    sliders: dict[str, Any] = {}
    for name in (n for n in ("gap", "length", "white_noise", "window") if n in fields):
        default = None if fields[name].is_required() else fields[name].default
        value: Any = next(v for v in (settings.get(name), default, usual.get(name), 0.0) if v is not None)
        if name == "window":
            if np.shape(value) == (2,) and "windows" not in settings:
                sliders[name] = widgets.FloatRangeSlider(
                    value=value, min=first, max=last, description="window (s)", **shown
                )
        elif name == "white_noise":
            options = [(f"{100 * level:g}%", level) for level in sorted({*WHITE_NOISE, value})]
            sliders[name] = widgets.SelectionSlider(options=options, value=value, description="white noise")
        elif isinstance(value, int | float):
            top = max(value, dt * min(150, max(samples // 3, 1)))
            sliders[name] = widgets.FloatSlider(value, min=dt, max=top, description=f"{name} (s)", **shown)
    return sliders


def _rounded(value: Any) -> Any:
    return [_rounded(item) for item in value] if isinstance(value, tuple) else round(float(value), 9)
