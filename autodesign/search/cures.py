"""What to change in a study that is not ready. A cure is offered only once it has been tried, and helps.

To try one, the changed study's own search is run for its first trials. The whole search begins with the same trials,
so its verdict is at least as good.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from autodesign.base.errors import InputError
from autodesign.base.progress import working
from autodesign.controllers.adaptations import ADAPTATIONS
from autodesign.model.loop import Loop
from autodesign.scoring import goals
from autodesign.scoring.readiness import BEST_FIRST, Readiness, failed_tests
from autodesign.scoring.requirements import FEED_CHECKS, Check
from autodesign.scoring.scorecard import Scorecard
from autodesign.scoring.scorer import Scorer
from autodesign.search import front, vetting
from autodesign.search.choice import Choice, choose
from autodesign.search.engine import first_trials, full_search
from autodesign.search.trials import Trial
from autodesign.study.load import Study

TRIALS = 100  # a cure must work within this many trials, so that a full search has room to spare
MOST_ERROR = 1.5  # a requirement is relaxed until the error is within this factor of the least that the search met
_BANDWIDTH = ("bandwidth_ratio", "tracking_db")
_SHORTER = (0.5, 0.25, 0.1, 0)


class Cure(NamedTuple):
    """A new value for one key of the study, and the verdict that the study gets with that value."""

    key: str
    value: Any
    readiness: Readiness

    def __str__(self) -> str:
        return f"{self.key} = {_as_toml(self.value)}"


def _as_toml(value: Any) -> str:
    """A value as a study file would have it, such as [30, 300] or { p50 = 40, p95 = 280 }."""
    if isinstance(value, dict) and value:
        return "{ " + ", ".join(f"{key} = {_as_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)


class Diagnosis(NamedTuple):
    """Why a study is not ready, and what helps.

    Attributes:
        cause: For an infeasible study, the requirement that binds.
        cures: Each is an alternative to the others. The one with the best verdict comes first.
        searched: False where no search could be run, since the code of an objective is not at hand.
        cured: For an infeasible study, the design that relaxing the requirement gives, scored on the study as it is.
    """

    cause: str
    cures: list[Cure]
    searched: bool = True
    cured: Scorecard | None = None

    def __str__(self) -> str:
        if not self.searched:
            return f"{self.cause} To look for a cure, repeat its `autodesign run` command."
        if not self.cures:
            return (
                f"{self.cause} No change of one key that was tried gave a design. Relax several requirements at once."
            )
        listed = "; or ".join(map(str, self.cures))
        return f"{self.cause} A search found a design with {listed}."


def diagnose(study: Study, trials: Sequence[Trial], choice: Choice, *, quick: bool = False) -> Diagnosis:
    """Find the cures of a search that is not ready. With `quick`, as for each cohort of a fleet, fewer are tried."""
    if choice.readiness == "ready":
        return Diagnosis("", [])
    if choice.readiness == "needs-gates":
        return Diagnosis("", [Cure("market.gates", True, "ready")])
    can_search = all(each.function for each in study.own.values())
    if not choice.recommended:
        return _of_infeasible(study, trials, can_search=can_search, quick=quick)
    cures = list(_of_limited(study)) if can_search and not quick else []
    failed = [failure.test for failure in failed_tests(study.problem, choice.recommended.design)]
    cures.append(Cure("requirements.accept", [*study.problem.requirements.accept, *failed], "ready"))
    return Diagnosis("", _best_first(cures), can_search)


def _best_first(cures: Iterable[Cure]) -> list[Cure]:
    return sorted(cures, key=lambda cure: BEST_FIRST.index(cure.readiness))


def _tried(study: Study, key: str, value: Any) -> tuple[Cure, float]:
    """Runs a short search with `key` set to `value`. Returns the cure, and its best design's penalised SWPE."""
    working(f"Looking for a cure: trying {key} = {json.dumps(value)}")
    try:
        changed = study.changed(key, value)
        ranked = vetting.by_error(first_trials(changed, TRIALS))
    except (InputError, ValueError):  # that value does not go with the rest of the study
        return Cure(key, value, "infeasible"), math.inf
    readiness, vetter = vetting.best_verdict(ranked, changed.problem)
    best = vetter.first(ranked) if vetter else next(iter(ranked), None)
    return Cure(key, value, readiness), goals.penalised_swpe(best.scorecard) if best else math.inf


def _of_limited(study: Study) -> Iterator[Cure]:
    """Cures for a study whose verdict is "limited".

    For each key, it gives the smallest change whose verdict is as good as that of the largest change.
    """
    for key, values in _easier_loops(study):
        if not values:
            continue
        largest = _tried(study, key, values[-1])[0]
        if largest.readiness in ("ready", "needs-gates"):
            smaller = (_tried(study, key, value)[0] for value in values[:-1])
            good_enough = ("ready", largest.readiness)
            yield next((cure for cure in smaller if cure.readiness in good_enough), largest)


def _easier_loops(study: Study) -> Iterator[tuple[str, list[Any]]]:
    """Keys and values to try for a shorter delay, a shorter period or a narrower range, smallest change first."""
    loop = study.loop
    yield from _faster_loops(study)
    low, high = loop.ends
    narrower = [_two_digits(low * (high / low) ** share) for share in (0.25, 0.5) if high > 1.5 * low]
    if study.problem.market:
        middle = math.sqrt(low * high)
        shrunk = [[_two_digits(end * (middle / end) ** share) for end in loop.ends] for share in (0.3, 0.6)]
        yield "market.elasticity", shrunk if narrower else []
    else:
        yield "loop.gain_min", narrower


def _faster_loops(study: Study) -> Iterator[tuple[str, list[Any]]]:
    loop = study.loop
    if loop.delay_s:
        yield "loop.delay_s", [_shorter_delay(loop, share) for share in _SHORTER]
    if not study.problem.auctions:  # an auction log was read at the study's period, so that cannot change
        yield "loop.period_s", [_two_digits(loop.period_s * share) for share in (0.5, 0.2)]


def _shorter_delay(loop: Loop, share: float) -> Any:
    """The value of `delay_s` in which every delay is this share of the loop's."""
    if not (loop.delays and share):
        return _two_digits(loop.delay_s * share)
    # Rounding to two digits could make two percentiles equal.
    setting = loop.delays.scaled(share).to_setting()
    if isinstance(setting, dict):
        return {name: float(f"{seconds:.6g}") for name, seconds in setting.items()}
    return [_two_digits(seconds) for seconds in setting]


def _of_infeasible(study: Study, trials: Sequence[Trial], *, can_search: bool, quick: bool) -> Diagnosis:
    """Names the requirement that the closest trial misses most, and looks for changes that give a feasible design."""
    card = front.best(trials).scorecard
    missed = sorted((check for check in card.checks if not check.met), key=lambda check: -check.shortfall)
    cause = f"No design meets the requirements: {_cause(card, missed)}."
    if not can_search:
        return Diagnosis(cause, [], searched=False)
    least_error = min((goals.penalised_swpe(t.scorecard) for t in trials if t.scorecard.stable), default=math.inf)
    cures: list[Cure] = []
    for key, values in _relaxations(study, trials, missed):
        if cure := _smallest_useful(study, key, values, MOST_ERROR * least_error):
            cures.append(cure)
            if quick:
                return Diagnosis(cause, cures)
    relaxed = next((cure for cure in cures if cure.key.startswith("requirements.")), None)
    return Diagnosis(cause, cures, cured=_design_with(relaxed, study) if relaxed else None)


def _cause(nearest: Scorecard, missed: Sequence[Check]) -> str:
    """A phrase that says why `nearest`, the closest trial, is infeasible. `missed` has its worst check first."""
    if nearest.verdict and any(check.name == "spent_fraction" for check in missed):
        return (
            f"no design can spend the budget, and the nearest spends {nearest.spent_fraction:.1%} of it. Lower the "
            "budget or raise the bids, or check the gain range"
        )
    if missed:
        name = "bandwidth" if missed[0].name in _BANDWIDTH else missed[0].name
        return f"{name} binds. In the trial that came closest: {missed[0]}"
    return nearest.violations[0]


def _smallest_useful(study: Study, key: str, values: Sequence[Any], most_error: float) -> Cure | None:
    """The cure with the first of `values` that gives a ready design with at most `most_error` of penalised SWPE.

    Failing that, the best cure that gives a feasible design, or None.
    """
    found: list[tuple[bool, int, int, Cure]] = []
    for value in values:
        cure, error = _tried(study, key, value)
        if cure.readiness == "ready" and error <= most_error:
            return cure
        if cure.readiness != "infeasible":
            found.append((error > most_error, BEST_FIRST.index(cure.readiness), len(found), cure))
    return min(found)[-1] if found else None


def _design_with(cure: Cure, study: Study) -> Scorecard | None:
    """The design that a full search recommends once `cure` is applied, scored on the unchanged study."""
    changed = study.changed(cure.key, cure.value)
    trial = choose(full_search(changed, Scorer(changed.seen)), changed, every_pick=False).recommended
    return Scorer(study.seen)(trial.design) if trial else None


def _relaxations(study: Study, trials: Sequence[Trial], missed: list[Check]) -> Iterator[tuple[str, list[Any]]]:
    """The keys that might cure the `missed` checks, each with the values to try, smallest change first."""
    loop, search = study.loop, study.settings.search
    names = dict.fromkeys(_BANDWIDTH[0] if check.name in _BANDWIDTH else check.name for check in missed)
    # To ask for less spend would cure nothing.
    if "spent_fraction" in names and loop.integrator_limits != loop.lambda_limits:
        yield "loop.integrator_limits", [list(loop.lambda_limits)]
    for name in [name for name in names if name not in ("rebound", "spent_fraction", *FEED_CHECKS)]:
        yield f"requirements.{name}", [False] if name == "clamp_safe" else _relaxed(name, trials)
    if _BANDWIDTH[0] in names:
        others = [kind for kind in ADAPTATIONS if kind not in search.adaptations]
        yield "search.adaptations", [[*search.adaptations, kind] for kind in others]
        yield from _faster_loops(study)
    if search.ranges:
        yield "search.ranges", [{}]


def _relaxed(name: str, trials: Sequence[Trial]) -> list[float]:
    """Looser values to try for the requirement `name`, rounded to two digits, smallest change first.

    They start from the best value that is reached by a trial that meets all the other requirements.
    """
    excused, higher = _BANDWIDTH if name in _BANDWIDTH else (name,), Check(name, 0, 0).rule.at_least
    cards = [trial.scorecard for trial in trials]
    sound = [card for card in cards if card.stable and all(c.met or c.name in excused for c in card.checks)] or cards
    checks = [check for card in sound for check in card.checks if check.name == name]
    reached, required = (max if higher else min)(check.measured for check in checks), checks[0].required
    factors = (1, 0.8, 0.6, 0.4, 0.25, 0.15, 0.05) if higher else (1, 1.1, 1.25, 1.5, 2, 4)
    reached = min(reached, required) if higher else max(reached, required)
    values = [_rounded(reached * factor, down=higher) for factor in factors if 0 < reached < math.inf]
    if higher:
        values.append(0.0)
    return [value for value in dict.fromkeys(values) if value != required]


def _rounded(value: float, *, down: bool) -> float:
    """Rounds a positive value down or up to two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return _two_digits((math.floor if down else math.ceil)(value / unit) * unit)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
