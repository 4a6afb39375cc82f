"""How far the loop is from swinging ever wider, at the largest and the smallest plant gain."""

import autodesign


@autodesign.objective(maximise=True, label="Gain margin (dB)", cap=200)
def gain_margin(candidate: autodesign.Candidate) -> float:
    """How much the plant gain can grow before the loop is unstable, in dB: 6 is twice. The worst over its range."""
    return candidate.scorecard.gm_db


@autodesign.objective(maximise=True, label="Worst phase margin (°)", cap=360)
def phase_margin(candidate: autodesign.Candidate) -> float:
    """The room for more delay, in degrees. The worst over the gain range, which can lie between its ends."""
    return candidate.scorecard.worst_pm_deg


@autodesign.objective(maximise=True, label="Gain margin at max gain (dB)", cap=200)
def gain_margin_at_max(candidate: autodesign.Candidate) -> float:
    """The gain margin at the largest plant gain, in dB."""
    return candidate.scorecard.max.gm_db


@autodesign.objective(maximise=True, label="Gain margin at min gain (dB)", cap=200)
def gain_margin_at_min(candidate: autodesign.Candidate) -> float:
    """The gain margin at the smallest plant gain, in dB."""
    return candidate.scorecard.min.gm_db


@autodesign.objective(maximise=True, label="Phase margin at max gain (°)", cap=360)
def phase_margin_at_max(candidate: autodesign.Candidate) -> float:
    """The phase margin at the largest plant gain, in degrees."""
    return candidate.scorecard.max.pm_deg


@autodesign.objective(maximise=True, label="Phase margin at min gain (°)", cap=360)
def phase_margin_at_min(candidate: autodesign.Candidate) -> float:
    """The phase margin at the smallest plant gain, in degrees."""
    return candidate.scorecard.min.pm_deg
