"""The data from which the page draws any trial."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from autodesign.base import files
from autodesign.base.errors import RefusedError
from autodesign.export import coefficients_of, render
from autodesign.margins.response import respond
from autodesign.model.arrays import Floats
from autodesign.model.figures import honest, kind_of
from autodesign.model.loop import Loop
from autodesign.model.market import WINDOW_S
from autodesign.model.traffic import DAY_S, spectrum
from autodesign.report import stress_summaries
from autodesign.runs import folder
from autodesign.runs.folder import Run
from autodesign.scoring.goals import OBJECTIVES
from autodesign.scoring.requirements import CLAMP_WARNING
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.review import Review
from autodesign.search.shortlist import redundancies
from autodesign.search.trials import Trial

MOST_TRIALS, MOST_BYTES = 2000, 2_000_000  # a larger run is sampled, to keep the page small
FREQUENCIES, MOMENTS = 300, 288


def _short(values: Iterable[float], digits: int = 5) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]


def _label(name: str, label: str) -> str:
    """An axis's label. A trial's PE is marked as from the study's seed, since the page's own error is on new random
    seeds.
    """
    return f"{label}, study's seed" if name in ("pe", "weighted_pe") else label


class _Page:
    """Builds the JSON that the page's scripts read."""

    def __init__(self, review: Review) -> None:
        self._review, self._loop = review, review.problem.loop
        named = dict(review.study.problem.objectives)
        named |= {name: each for name, each in OBJECTIVES.items() if name not in named}
        # An objective with two names is shown under the first.
        distinct = {each.label: name for name, each in reversed(named.items())}
        self._axes = {n: o for n, o in named.items() if distinct[o.label] == n or n in review.study.problem.objectives}
        self._axes = {n: o for n, o in self._axes.items() if not math.isnan(o.measure(review.card))}
        self._plants: dict[Loop, int] = {}

    def point(self, card: Scorecard, key: int | str, *, leads: bool) -> list[Any]:
        """One design's data, in the order of FIELDS in state.js. Keys would double the size of the page."""
        design, factors = card.design, card.compensator.factors()
        recurrence = card.compensator.recurrence(self._loop.period_s)
        sections = ([_short(section, 8) for section in each] for each in (factors.numerator, factors.denominator))
        return [
            key,
            "infeasible" if not card.feasible else "front" if leads else "dominated",
            card.compensator.family,
            card.adaptation.kind,
            str(design),
            card.stable and not card.rebounds,
            card.violations,
            _short(honest(name, each.measure(card), stable=card.stable) for name, each in self._axes.items()),
            card.clamp_safe,
            recurrence.equation,
            [recurrence.a, recurrence.b],
            [*_short([factors.gain], 8), factors.integrator, *sections],
            [
                _short(
                    (gain, end.gain, end.gm_db, honest("pm_deg", end.pm_deg, stable=end.stable), end.bandwidth_hz), 6
                )
                for gain, end in zip(design.loop_gains(self._loop), (card.min, card.max), strict=True)
            ],
            self._plants.setdefault(design.placed_in(self._loop), len(self._plants)),
            _short([min(card.min.delay_margin_s, card.max.delay_margin_s)], 3)[0],
        ]

    def plants(self) -> list[Any]:
        """For each distinct loop, [the delay in periods, b, a] of the plant's recurrence, as loop.js reads them."""
        late = [(loop.dead_ticks, loop.plant) for loop in self._plants]
        return [[periods, _short(plant.b[periods:], 10), _short(plant.a, 14)] for periods, plant in late]

    def whole(self, points: list[Any], reviews: dict[int | str, Review], **more: Any) -> dict[str, Any]:
        """All of the page's data. The designs in `reviews` also get a simulated day and stress tests."""
        review, loop = self._review, self._loop
        top = (0.5 if loop.model == "sampled" else 1.0) / loop.period_s
        slowest = min(each.card.bandwidth_hz for each in reviews.values())
        hz = np.geomspace(min(0.5 / DAY_S, max(slowest / 5, 1e-9), top / 100), top * (1 - 1e-6), FREQUENCIES)
        if review.current:
            points, reviews = (
                [*points, self.point(review.current.card, "current", leads=False)],
                reviews | {"current": review.current},
            )
        lines = spectrum(review.problem.traffic.day)[:720]
        return {
            "axes": [
                {
                    "name": n,
                    "label": _label(n, o.label),
                    "log": o.logarithmic,
                    "kind": kind_of(n),
                    "maximise": o.maximise,
                }
                for n, o in self._axes.items()
            ],
            "aims": list(review.study.problem.objectives),
            "points": points,
            "plants": self.plants(),
            "period": loop.period_s,
            "hz": _short(hz, 8),
            "paper": _paper(loop, hz) if loop.model == "paper" and list(self._plants) == [loop] else None,
            "gainName": "elasticity" if loop.market else "plant gain",
            "spectrum": _short(100 * lines, 3) if lines.max(initial=0.0) > 1e-9 else [],
            "trafficHz": review.card.traffic_hz,
            "errors": {key: each.unseen.pe for key, each in reviews.items() if each in (review, review.current)},
            "clampWarning": CLAMP_WARNING,
            "close": {key: _close(each) for key, each in reviews.items()},
            **more,
        }


def _paper(loop: Loop, hz: Floats) -> dict[str, Any]:
    """The frequency response of the paper's model without its delay, as magnitudes and phases in radians."""
    found = respond(loop, math.tau * hz)
    path = found.path * np.exp(1j * found.omega * loop.delay_s)
    parts = {"size": abs(path), "phase": np.unwrap(np.angle(path)), "hold": abs(found.hold)}
    return {key: _short(values, 8) for key, values in parts.items()} | {"delay": loop.delay_s}


def _close(review: Review) -> dict[str, Any]:
    """A design's day and its stress tests. A market's spend is lumpy, and is shown in windows."""
    day, problem = review.day, review.problem.largest_cohort()
    count = len(day.actual)
    size = max(math.ceil(count / MOMENTS), round(WINDOW_S / day.period_s) if problem.windowed else 1)
    starts = np.arange(0, count, size)
    signals = {
        "hours": (np.arange(count) + 0.5) * day.period_s / 3600,
        "desired": day.desired,
        "actual": day.actual,
        "lambda": day.lambdas,
        "ahead": day.spent - np.cumsum(problem.plan) / problem.plan.sum() * problem.budgets[0],
    }
    means = {key: np.add.reduceat(values, starts) / np.diff(starts, append=count) for key, values in signals.items()}
    stress = stress_summaries.stress(review, alone=True)._asdict()
    return {
        "day": {key: _short(values, 4) for key, values in means.items()},
        "stress": stress,
        "passed": review.passed,
        "failures": [str(failure) for failure in review.assessment.failures],
        "readiness": review.assessment.readiness,
    }


def _coefficient_files(run: Run, reviews: dict[int | str, Review]) -> dict[int | str, str]:
    """What `export` writes for each reviewed trial. A trial that it refuses without --force has no file."""
    found = {}
    for number, review in reviews.items():
        with suppress(RefusedError):
            found[number] = render(replace(coefficients_of(run, number), tested_on=review.assessment))
    return found


def of_design(review: Review) -> dict[str, Any]:
    page = _Page(review)
    return page.whole([page.point(review.card, "design", leads=True)], {"design": review}, chosen="design", picks={})


def of_run(run: Run, chosen: Trial) -> dict[str, Any]:
    """The page's data for a run. Trials are sampled until they fit in MOST_BYTES, and the shortlist is always kept."""
    reviews: dict[int | str, Review] = {t.number: folder.review(run, t) for t in (*run.shortlist, chosen)}
    most = MOST_TRIALS
    while True:
        page, thinned = (
            _Page(reviews[chosen.number]),
            (each[:: math.ceil(len(each) / most) or 1] for each in (run.front, run.trials)),
        )
        shown = sorted({chosen, *run.shortlist}.union(*thinned), key=lambda trial: trial.number)
        points = [page.point(run.card(trial), trial.number, leads=run.on_front(trial)) for trial in shown]
        if most < 50 or len(json.dumps([points, page.plants()], separators=(",", ":"))) < MOST_BYTES:
            break
        most //= 2
    is_sample = len(shown) < len(run.trials)
    notes = [f"A sample of {len(shown):,} of the {len(run.trials):,} trials is shown."] if is_sample else []
    return page.whole(
        points,
        reviews,
        chosen=chosen.number,
        picks={trial.number: picks for trial, picks in run.shortlist.items()},
        run=files.shell_word(run.path.resolve()),
        runAsTyped=files.shell_word(run.path),
        files=_coefficient_files(run, reviews),
        isSample=is_sample,
        notes=[*notes, *redundancies(run.trials, run.aims)],
    )
