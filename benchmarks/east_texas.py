"""Compare the kinds of deconvolution on the East Texas land line, and print the manual's table.

python benchmarks/east_texas.py path/to/east_texas.sgy [stacks.png]
"""

import sys

import numpy as np
import xarray as xr

import seisdecon as sd

WINDOW = [0.6, 2.8]
LENGTH = 0.08
BAND = [8, 12, 60, 75]
VELOCITY = [[0.7, 6200], [0.95, 6900], [1.3, 7900], [1.75, 8200], [2.1, 9000], [2.4, 9600]]
"""Rough model-picked stacking velocities, in seconds and feet per second."""


def designs(survey: xr.Dataset) -> dict[str, xr.Dataset | None]:
    """The filters of each method. Single-trace filters are as long as a shot's and a receiver's together."""

    def surface(**given: object) -> xr.Dataset:
        return sd.design_surface_consistent(survey, LENGTH, window=WINDOW, **given)

    return {
        "No decon": None,
        "Single trace": sd.design_predictive(survey, 2 * LENGTH, window=WINDOW),
        "`cascade`": surface(solver="cascade"),
        "`burg`": surface(solver="burg"),
        "`alternating`": surface(solver="alternating"),
        "`gauss_newton`": surface(),
        "`gauss_newton`, `robust`": surface(robust=True),
        "Surface-consistent SWED": surface(design_on=[{"spatial_whiten": {"velocity": 6200}}]),
    }


def prediction_error(survey: xr.Dataset, filters: xr.Dataset | None) -> float:
    """J of the recorded traces, from the response of the filters to a spike and full convolutions."""
    spikes = survey.assign(amplitude=xr.zeros_like(survey["amplitude"]) + (survey["time"] == 0))
    taps = (spikes if filters is None else sd.apply_filters(spikes, filters))["amplitude"].values.astype(
        float
    )
    windows = survey["amplitude"].sel(time=slice(*WINDOW)).values.astype(float)
    windows /= np.linalg.norm(windows, axis=-1, keepdims=True)
    output = np.fft.irfft(np.fft.rfft(windows, 4096) * np.fft.rfft(taps, 4096))
    return float(((output**2).sum(axis=-1) + 0.001 * (taps**2).sum(axis=-1)).mean())


def bandwidth(section: xr.Dataset) -> float:
    """The equivalent width in hertz of the mean power spectrum, `(∫P)² / ∫P²`."""
    traces = section["amplitude"].sel(time=slice(*WINDOW)).values
    power = (abs(np.fft.rfft(traces * np.hanning(traces.shape[1]))) ** 2).mean(axis=0)
    return float(power.sum() ** 2 / (power**2).sum() / (traces.shape[1] * section.attrs["sample_interval"]))


def main(path: str, picture: str | None = None) -> None:
    survey = sd.gain(sd.open_survey(path), tpow=2).compute()
    print("| Design | Passes | Prediction error J | Stack bandwidth, Hz | Statics-pick correlation |")
    print("|---|---|---|---|---|")
    sections = {}
    for name, filters in designs(survey).items():
        output = survey if filters is None else sd.apply_filters(survey, filters)
        flat = sd.nmo(sd.balance(sd.bandpass(output, BAND), WINDOW), VELOCITY).compute()
        sections[name] = sd.stack(flat).compute()
        correlation = sd.design_residual_statics(flat, WINDOW, iterations=1).attrs["correlation"]
        passes = "" if filters is None else filters.attrs.get("passes", "")
        error = prediction_error(survey, filters)
        print(f"| {name} | {passes} | {error:.4g} | {bandwidth(sections[name]):.1f} | {correlation:.3f} |")
    if picture:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(20, 9), layout="constrained")
        for axes, (name, section) in zip(figure.subplots(1, len(sections)), sections.items(), strict=True):
            sd.plot.gather(sd.agc(section, 0.8), ax=axes).set_title(name)
        figure.savefig(picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
