"""The verdict in words. It is the first thing in a summary and on a page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from autodesign.scoring.readiness import MOST_LISTED, Assessment, Failure, Readiness

if TYPE_CHECKING:
    from autodesign.search.cures import Cure

_ADD_GATES = "Have each bidder use the exported Gate, and set gates = true in [market]."


class VerdictText(NamedTuple):
    """A verdict in words. `losses` are the worst few reasons why it is not "ready". `advice` says what to do."""

    readiness: Readiness
    summary: str
    losses: Sequence[str] = ()
    advice: Sequence[str] = ()


def verdict_on(assessment: Assessment, violations: Sequence[str], cures: Sequence[Cure] | None = None) -> VerdictText:
    """Put an assessment into words. `cures` is None except for a search's recommended design or nearest miss."""
    if assessment.readiness == "ready":
        return VerdictText("ready", _ready(assessment))
    if assessment.readiness == "needs-gates":
        summary = (
            f"It meets the requirements, and with gates it passes all {assessment.tests} stress tests. A gate stops a "
            f"bidder at its share of the money for each period. Without gates it fails {len(assessment.failures)}"
        )
        return VerdictText("needs-gates", *_with_losses(summary, assessment.failures), [_ADD_GATES])
    if assessment.readiness == "limited":
        return _limited(assessment, cures)
    losses = [f"{violation}." for violation in violations[:MOST_LISTED]]
    if cures is None:
        return VerdictText(
            "infeasible", "It misses a requirement:", losses, ["`autodesign run` searches for one that does not."]
        )
    summary = "No design that was tried meets the requirements. The nearest miss is shown here:"
    return VerdictText("infeasible", summary, losses, _advice(cures))


def _ready(assessment: Assessment) -> str:
    text = f"It meets the requirements, and passes all {assessment.tests} stress tests"
    if not assessment.accepted:
        return f"{text}."
    names = ", ".join(failure.test for failure in assessment.accepted)
    return f"{text} that the study asks for. It fails these, which the study accepts: {names}."


def _limited(assessment: Assessment, cures: Sequence[Cure] | None) -> VerdictText:
    summary = "It meets the requirements, but fails"
    if cures is not None:
        summary = "No design that was tried passes every stress test. This one meets the requirements, but fails"
    summary += f" {len(assessment.failures)} of the {assessment.tests} stress tests"
    advice = ["`autodesign run` searches for a design that passes."] if cures is None else _advice(cures)
    if with_gates := assessment.failures_with_gates:
        remaining = ", ".join(failure.test for failure in with_gates)
        are_fewer = len(with_gates) < len(assessment.failures)
        advice.insert(
            0, f"Gates help, but it would still fail {remaining}." if are_fewer else "Gates do not cure that."
        )
    return VerdictText("limited", *_with_losses(summary, assessment.failures), advice)


def _with_losses(summary: str, failures: Sequence[Failure]) -> tuple[str, list[str]]:
    if len(failures) > MOST_LISTED:
        summary += f". The report has them all, and the worst {MOST_LISTED} are"
    return f"{summary}:", [str(failure) for failure in failures[:MOST_LISTED]]


def _advice(cures: Sequence[Cure]) -> list[str]:
    if not cures:
        return ["No change of one key that was tried helps. Relax several requirements at once."]
    return [_cure_in_words(cure) for cure in cures]


def _cure_in_words(cure: Cure) -> str:
    if cure.key == "requirements.accept":
        return f"If you can live with these losses, set {cure}. The verdict is then {cure.readiness}."
    if cure.key in ("market.elasticity", "loop.gain_min"):
        return f"If your market stays in a narrower range, set {cure}. That was tried, and is {cure.readiness}."
    return f"Set {cure}, if you can. That was tried, and is {cure.readiness}."
