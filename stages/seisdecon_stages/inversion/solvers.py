"""The solvers of surface-consistent deconvolution.

A solver takes steps. All that it carries between them is its filters and its record of J, so a run that
is killed goes on from its last step exactly as it would have.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from seisdecon_stages.engine import runs
from seisdecon_stages.inversion.lag_form import LagForm
from seisdecon_stages.inversion.model import Form, Model, Point, Term
from seisdecon_stages.kernels.convolution import compose
from seisdecon_stages.kernels.design.levinson import prediction_error_filters

log = logging.getLogger("seisdecon")

INNER_PASSES = (2, 2, 2, 3, 4, 6, 8)
"""Conjugate-gradient passes in each Gauss-Newton step. Early linearisations are too rough to repay more."""

HALVINGS = 6

CONVERGED = "converged: J fell by less than the tolerance"
OUT_OF_PASSES = "reached max_passes"
COMPLETE = "every coefficient is designed"


@dataclass
class Damped:
    """A form with `Σ penalty·(free taps)²` added to its objective, with one penalty for each station."""

    form: Form
    model: Model
    penalty: np.ndarray

    def evaluate(self, taps: np.ndarray) -> Point:
        point, free = self.form.evaluate(taps), self.model.project(taps)
        lags = point.lags.copy()
        lags[:, 0] += self.penalty
        pull = self.penalty[:, None] * free
        return Point(taps, point.objective + float((pull * free).sum()), point.gradient + pull, lags)

    def product(self, point: Point, change: np.ndarray) -> np.ndarray:
        lags = point.lags.copy()
        lags[:, 0] -= self.penalty
        return self.form.product(replace(point, lags=lags), change) + self.penalty[:, None] * change


@dataclass
class Solver:
    """The state of a solve. `history` has the lowest J so far after each pass."""

    form: Form
    taps: np.ndarray
    max_passes: int
    tolerance: float
    history: list[float] = field(default_factory=list)
    steps: int = 0
    stopped: str = ""
    point: Point = field(init=False)

    def run(self, step: Callable[["Solver"], None], key: str | None = None) -> "Solver":
        """Take steps until one stops the solve. A flow keeps the state under `key` after each."""
        kept = runs.current().checkpoints if key else None
        if kept is not None and key and (state := kept.load(key)):
            self.taps, self.history = state["taps"], state["history"].tolist()
            self.steps, self.stopped = int(state["steps"]), str(state["stopped"])
            log.info("the design goes on from pass %d", len(self.history))
        if not self.stopped:
            self.point = self.form.evaluate(self.taps)
            self.history = self.history or [self.point.objective]
        while not self.stopped:
            step(self)
            self.taps, self.steps = self.point.taps, self.steps + 1
            log.debug("pass %d: J = %.6g", len(self.history), self.history[-1])
            if kept is not None and key:
                names = ("taps", "history", "steps", "stopped")
                kept.store(key, {name: np.asarray(getattr(self, name)) for name in names})
        return self

    @property
    def passes_left(self) -> int:
        return self.max_passes - len(self.history)

    def move(self, taps: np.ndarray) -> None:
        """Go to other filters, whatever J does."""
        self.point = self.form.evaluate(taps)
        self.history.append(self.point.objective)

    def descend(self, change: np.ndarray) -> None:
        """Move along `change`, halving it until J falls."""
        for _ in range(min(HALVINGS, self.passes_left)):
            trial = self.form.evaluate(self.point.taps + change)
            level = trial.objective <= self.point.objective * (1 + 1e-12)
            self.point = trial if trial.objective < self.point.objective else self.point
            self.history.append(self.point.objective)
            if level:
                return
            change = change / 2

    def sweep(self, terms: list[Term]) -> None:
        """Solve for each term in turn, holding the others."""
        for term in terms:
            self.descend(self.form.model.solve_blocks(self.point.lags, -self.point.gradient, [term]))

    def check(self, before: float, least_passes: int) -> None:
        """Stop if the last step gained too little, or if there is no room for another."""
        if before - self.point.objective <= self.tolerance * before:
            self.stopped = CONVERGED
        elif self.passes_left < least_passes:
            self.stopped = (
                f"{OUT_OF_PASSES}; the last step lowered J by {1 - self.point.objective / before:.2%}"
            )


def alternating(solver: Solver) -> None:
    """One sweep. J never rises, and each spiking filter is a Levinson solution, so it is minimum phase."""
    before = solver.point.objective
    solver.sweep(sorted(solver.form.model.terms, key=lambda term: term.symmetric))
    solver.check(before, 1)


def gauss_newton(solver: Solver) -> None:
    """One step for all terms at once, by conjugate gradients that each station's own block preconditions."""
    model, point = solver.form.model, solver.point
    if (
        len(model.terms) == 1 or not model.project(point.taps).any()
    ):  # a sweep is a far better start than none
        alternating(solver)
        return
    change, residual = np.zeros_like(point.taps), -point.gradient
    direction, last = np.zeros_like(change), np.inf
    inner = INNER_PASSES[min(solver.steps, len(INNER_PASSES) - 1)]
    for _ in range(min(inner, solver.passes_left - 1)):
        scaled = model.solve_blocks(point.lags, residual, model.terms)
        energy = float((residual * scaled).sum())
        if energy <= 1e-3 * solver.tolerance * point.objective:
            break
        direction, last = scaled + energy / last * direction, energy
        image = solver.form.product(point, direction)
        solver.history.append(point.objective)
        curvature = float((direction * image).sum())
        if curvature <= 0:
            break
        change += energy / curvature * direction
        residual = residual - energy / curvature * image
    if change.any():
        solver.descend(change)
    solver.check(point.objective, 2)


def burg(solver: Solver) -> None:
    """One reflection coefficient for every station of one term. Lags rise, and the terms take turns.

    The window is padded with zeros, so forward and backward errors have equal energy and `|c| < 1`.
    """
    terms = solver.form.model.terms
    turns = sorted((lag, t) for t, term in enumerate(terms) for lag in range(term.gap, term.reach + 1))
    lag, rows = turns[solver.steps][0], terms[turns[solver.steps][1]].rows
    taps = solver.point.taps.copy()
    forward, lags = taps[rows, : lag + 1], solver.point.lags[rows, : lag + 1]
    two_sided = np.hstack([lags[:, :0:-1], lags])
    filtered = compose(np.ascontiguousarray(forward), two_sided)[:, lag : 2 * lag + 1]
    energy, cross = (forward * filtered).sum(axis=1), (forward[:, ::-1] * filtered).sum(axis=1)
    reflection = np.divide(cross, energy, out=np.zeros_like(energy), where=energy > 0).clip(
        -1 + 1e-9, 1 - 1e-9
    )
    forward -= reflection[:, None] * forward[:, ::-1]
    solver.move(taps)
    solver.stopped = COMPLETE if solver.steps + 1 == len(turns) else ""


def cascade(solver: Solver) -> None:
    """A Wiener filter for each gather of one term, designed on the output so far and added behind it."""
    form = solver.form
    assert isinstance(form, LagForm)
    terms = form.model.terms
    term, taps = terms[solver.steps % len(terms)], solver.point.taps.copy()
    fresh = prediction_error_filters(
        form.output_lags(taps)[term.rows, : term.reach + 1], term.gap, form.floor
    )
    solver.history.append(solver.point.objective)
    taps[term.rows] = compose(taps[term.rows], fresh)[:, : form.model.width]
    solver.move(taps)
    solver.stopped = COMPLETE if solver.steps + 1 == len(terms) * form.model.cycles else ""


STEPS = {"gauss_newton": gauss_newton, "alternating": alternating, "burg": burg, "cascade": cascade}
