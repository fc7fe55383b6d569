"""The public names. Each keeps working, with its arguments, in every later release."""

from seisdecon.flow.run import run_flow
from seisdecon.io.describe import describe
from seisdecon.io.survey import open_filters, open_survey, save
from seisdecon.synthetic.survey import synthetic_answers, synthetic_survey
from seisdecon_stages.conditioning.bandpass import bandpass
from seisdecon_stages.conditioning.gain import agc, balance, gain
from seisdecon_stages.conditioning.mute import mute
from seisdecon_stages.conditioning.nmo import nmo
from seisdecon_stages.conditioning.select import bin_offsets, kill, select
from seisdecon_stages.conditioning.sort import sort
from seisdecon_stages.conditioning.spatial import spatial_whiten
from seisdecon_stages.conditioning.stack import stack
from seisdecon_stages.decon.apply import apply_filters
from seisdecon_stages.decon.burg import burg_decon, design_burg, design_swed, swed_decon
from seisdecon_stages.decon.predictive import design_predictive, predictive_decon
from seisdecon_stages.errors import InputError, InputWarning

__all__ = [
    "InputError",
    "InputWarning",
    "agc",
    "apply_filters",
    "balance",
    "bandpass",
    "bin_offsets",
    "burg_decon",
    "describe",
    "design_burg",
    "design_predictive",
    "design_swed",
    "gain",
    "kill",
    "mute",
    "nmo",
    "open_filters",
    "open_survey",
    "predictive_decon",
    "run_flow",
    "save",
    "select",
    "sort",
    "spatial_whiten",
    "stack",
    "swed_decon",
    "synthetic_answers",
    "synthetic_survey",
]
