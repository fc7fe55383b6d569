"""How bad or doubtful input is reported."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_SEISMIC_UNIX = {
    "gap": "minlag",
    "length": "maxlag",
    "white_noise": "pnoise",
    "window": "mincorr maxcorr wagc",
    "velocity": "vnmo tnmo",
    "stretch": "smute",
    "shot": "fldr",
    "channel": "tracf",
}
"""What users of Seismic Unix type for our parameters and labels, where the spelling is no guide."""


class InputError(ValueError):
    """A file, flow or parameter is wrong. The message names the cause and, where there is one, the remedy."""


class InputWarning(UserWarning):
    """The input can be processed, but something in it deserves a look."""


def suggest(word: object, choices: Iterable[str], aliases: Mapping[str, str] = _SEISMIC_UNIX) -> str:
    """A sentence that offers the nearest choice, or lists them all when none is near."""
    names, text = sorted(choices), str(word).lower()
    if ours := next((name for name in names if text in aliases.get(name, "").split()), None):
        return f"Did you mean '{ours}'? It stands for Seismic Unix's {text}."
    if ":" in text and text.partition(":")[0] in names:
        return "Put a space after the colon."
    near = difflib.get_close_matches(text, names, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "It takes none."


def some(values: Sequence[Any] | Any, most: int = 8) -> str:
    """The first few of many values, for a message."""
    shown = ", ".join(f"{v:.10g}" if isinstance(v, float) else str(v) for v in values[:most])
    return shown + (f" and {len(values) - most:,} more" if len(values) > most else "")
