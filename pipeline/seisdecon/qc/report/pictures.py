"""The pictures of a report, as data URLs. They are drawn without pyplot, so no screen is needed.

Margins are fixed, because an automatic layout takes as long as the drawing.
"""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from seisdecon.qc.picking import Picked
from seisdecon.qc.plots import measures, style, traces
from seisdecon.qc.report.evidence import Evidence, View, usable_window

CLIP = 98
FRAMES = {"before": "Before", "after": "After", "difference": "Before − after"}
SIDES = ("before", "after")


@dataclass(frozen=True)
class Picture:
    """An image, and the words that stand in for it."""

    url: str
    text: str


def encode(figure: Figure, lossy: bool = False) -> bytes:
    """A figure as a PNG file of 256 colours, or as a JPEG file, which is far smaller for seismic images."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image, file = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
    if lossy:
        image.save(file, "JPEG", quality=88)
    else:
        image.quantize(256, method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(file, "PNG")
    return file.getvalue()


def picture(figure: Figure, text: str, lossy: bool = False) -> Picture:
    """A figure, ready for a page."""
    content = base64.b64encode(encode(figure, lossy)).decode()
    return Picture(f"data:image/{'jpeg' if lossy else 'png'};base64,{content}", text)


def single(draw: Callable[[Axes], Any], text: str, lossy: bool = False) -> Picture:
    """One plot, at half the width of the page."""
    figure = Figure((5.8, 3.5), dpi=100)
    draw(figure.subplots(gridspec_kw={"left": 0.15, "right": 0.965, "bottom": 0.14, "top": 0.91}))
    return picture(figure, text, lossy)


def pair(draw: Callable[[Sequence[Axes]], Any], text: str) -> Picture:
    """Two plots, at the width of the page."""
    figure = Figure((11.7, 3.8), dpi=100, layout="constrained")
    draw(figure.subplots(1, 2))
    return picture(figure, text)


def frames(view: View) -> dict[tuple[str, bool], Picture]:
    """The frames to blink between, with and without AGC. All have their axes at the same pixels."""
    sides = [*view.sides, *([traces.subtract(*view.sides)] if traces.alike(*view.sides) else [])]
    found, figure = {}, Figure((7.8, 7.6), dpi=100)
    ax = figure.add_axes((0.09, 0.07, 0.885, 0.88))
    for agc in (False, True):
        samples = [traces.displayed(side, agc_length(side) if agc else None) for side in sides]
        levels = traces.levels(samples, CLIP, "own")
        levels[2:] = levels[2:] if agc else levels[:1]
        for i, (name, side) in enumerate(zip(FRAMES, sides, strict=False)):
            for drawn in (*ax.images, *ax.lines):
                drawn.remove()
            traces.draw(ax, side, samples[i], levels[i])
            remark = " (AGC)" if agc else traces.magnified(*levels[:2]) if name == "after" else ""
            ax.set_title(FRAMES[name], loc="left", color=style.COLOURS[i], fontweight="bold", fontsize=14)
            ax.set_title(
                (style.heading(side.title or view.source.name) + remark).strip(), loc="right", fontsize=11
            )
            found[name, agc] = picture(figure, f"{FRAMES[name]}: {view.title}", lossy=True)
    return found


def agc_length(picked: Picked) -> float:
    """A display AGC that suits the record."""
    time = picked.traces["time"].values
    return float(max(min(0.5, np.ptp(time) / 4), time[1] - time[0]))


def needs_agc(view: View) -> bool:
    """Whether amplitudes fall so much with time that the lower half would be blank without AGC."""
    samples = traces.displayed(view.sides[0])
    whole, lower = traces.levels([samples, samples[:, samples.shape[1] // 2 :]], CLIP, "own")
    return lower < 0.15 * whole


def beside(view: View, window: Any) -> Picture:
    """The spectra and autocorrelations of one view."""
    figure = Figure((4.0, 7.6), dpi=100)
    margins = {"left": 0.17, "right": 0.95, "bottom": 0.07, "top": 0.95, "hspace": 0.45}
    top, *lower = figure.subplots(3, 1, gridspec_kw=margins)
    windows = [usable_window(side.traces, window) for side in view.sides]
    curves = [measures.spectrum_of(side.traces, w) for side, w in zip(view.sides, windows, strict=True)]
    draw_both_spectra(top, curves)
    top.set_title("Spectrum", fontsize=11)
    for ax, name, side, w in zip(lower, SIDES, view.sides, windows, strict=True):
        measures.draw_lags(ax, side, measures.lags_of(side, measures.usual_length(side.traces), w))
        ax.set_title(f"Autocorrelation {name}", fontsize=11)
    return picture(figure, f"Spectra and autocorrelations: {view.title}", lossy=True)


def draw_both_spectra(ax: Axes, curves: Sequence[xr.Dataset]) -> None:
    """Two spectra, each with its peak at 0 dB."""
    measures.draw_spectra(ax, dict(zip(SIDES, curves, strict=True)))
    ax.legend(frameon=False)


def averages(evidence: Evidence) -> list[Picture]:
    """The mean spectrum and autocorrelation, before and after."""

    def spectra(ax: Axes) -> None:
        draw_both_spectra(ax, evidence.means)
        ax.set_title("Average amplitude spectrum")

    def lags(ax: Axes) -> None:
        curves = (item["autocorrelation"] for item in evidence.lags)
        measures.draw_mean_lags(ax, dict(zip(SIDES, curves, strict=True)))
        ax.set_title("Average autocorrelation")
        ax.legend(frameon=False)

    return [single(spectra, "Average amplitude spectra"), single(lags, "Average autocorrelations")]
