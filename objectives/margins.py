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


@autodesign.objective(maximise=False, label="Peak sensitivity", cap=1e6)
def peak_sensitivity(candidate: autodesign.Candidate) -> float:
    """The most by which the loop magnifies a disturbance, at the worse end of the gain range."""
    return max(candidate.scorecard.max.peak_sensitivity, candidate.scorecard.min.peak_sensitivity)


@autodesign.objective(maximise=True, label="Delay margin (s)", cap=1e9, logarithmic=True)
def delay_margin_s(candidate: autodesign.Candidate) -> float:
    """The further delay at which spend would swing, at the worse end of the gain range."""
    return min(candidate.scorecard.max.delay_margin_s, candidate.scorecard.min.delay_margin_s)


@autodesign.objective(maximise=False, label="Rebound")
def rebound(candidate: autodesign.Candidate) -> float:
    """How far too much spend can drive λ up, as a factor."""
    return candidate.scorecard.rebound or float("nan")


# As the scorecard names them.
gm_db, worst_pm_deg = gain_margin, phase_margin
