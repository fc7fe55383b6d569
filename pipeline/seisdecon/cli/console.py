"""What a command shows on standard error while it works: progress on a terminal, and otherwise a log."""

import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated, Any

import typer

from seisdecon.cli.text import printable

log = logging.getLogger("seisdecon")


class Style(StrEnum):
    """How to report progress."""

    auto = "auto"
    plain = "plain"
    json = "json"


Log = Annotated[
    Style | None,
    typer.Option("--log", help="auto: bars on a terminal, and otherwise plain. Also SEISDECON_LOG."),
]


class _Lines(logging.Handler):
    """Writes each record as one line, to whatever standard error is now: a bar redirects it."""

    style = Style.auto

    def emit(self, record: logging.LogRecord) -> None:
        level, message = record.levelname.lower(), record.getMessage()
        when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        trace = logging.Formatter().formatException(record.exc_info) if record.exc_info else None
        if self.style == Style.json:
            facts = getattr(record, "facts", {}) | ({"traceback": trace} if trace else {})
            line = json.dumps({"time": when, "level": level, "message": message, **facts})
        else:
            start = f"{level}: " if record.levelno > logging.INFO else "" if _has_bars() else f"{when} "
            line = start + printable(message) + (f"\n{trace}" if trace else "")
        print(line, file=sys.stderr, flush=True)


_lines = _Lines()


def _has_bars() -> bool:
    return _lines.style == Style.auto and sys.stderr.isatty()


def use_style(style: Style | None) -> None:
    """Choose how the rest of this command reports. With None, `SEISDECON_LOG` decides."""
    _lines.style = style or Style.__members__.get(os.environ.get("SEISDECON_LOG", "").lower(), Style.auto)


def is_json() -> bool:
    """Whether this command logs JSON."""
    return _lines.style == Style.json


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Show the package's log for the length of a block."""
    level, fresh = log.level, _lines not in log.handlers
    log.addHandler(_lines)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.setLevel(level)
        if fresh:
            log.removeHandler(_lines)


@contextmanager
def console() -> Iterator[None]:
    """Show passes, notes and input warnings for the length of a command."""
    from seisdecon.cli import progress
    from seisdecon_stages.engine import runs
    from seisdecon_stages.errors import InputWarning

    def show(message: Any, category: type[Warning], *place: Any, **_: Any) -> None:
        log.warning(
            "%s", message if issubclass(category, InputWarning) else f"{category.__name__}: {message}"
        )

    shown = runs.changed(progress=progress.bar if _has_bars() else progress.lines)
    with shown, logging_to_stderr(), warnings.catch_warnings():
        warnings.showwarning = show
        warnings.simplefilter("ignore", ResourceWarning)
        yield
