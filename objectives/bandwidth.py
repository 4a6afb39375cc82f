"""How fast a change the loop can follow, and how cleanly."""

import math

import autodesign


@autodesign.objective(maximise=True, label="Bandwidth (Hz)", logarithmic=True)
def bandwidth(candidate: autodesign.Candidate) -> float:
    """The frequency at which the closed loop falls 3 dB, at whichever end of the gain range is slower.

    To follow the traffic it must be above the traffic's FFT peak, `candidate.scorecard.traffic_hz`. The requirement
    `bandwidth_ratio` holds it there.
    """
    return candidate.scorecard.bandwidth_hz


@autodesign.objective(maximise=True, label="Gain at the traffic peak (dB)")
def cog_db(candidate: autodesign.Candidate) -> float:
    """The closed loop's gain at the traffic's FFT peak, at the worse end of the gain range. 0 follows it in full."""
    return min(candidate.scorecard.max.cog_db, candidate.scorecard.min.cog_db)


@autodesign.objective(maximise=True, label="Crossover (Hz)", logarithmic=True)
def crossover(candidate: autodesign.Candidate) -> float:
    """The frequency at which the phase margin is taken, at whichever end of the gain range is slower.

    Feedback corrects changes that are slower than this. It is 0 for a loop whose gain never reaches 1.
    """
    card = candidate.scorecard
    if card.max.overshoot is None:  # an earlier release stored it, without the three figures
        return math.nan
    return min(card.max.crossover_hz or 0.0, card.min.crossover_hz or 0.0)


@autodesign.objective(maximise=False, label="Overshoot", cap=1e3)
def overshoot(candidate: autodesign.Candidate) -> float:
    """How far spend passes its final value after a step in the plan, at the worse end of the gain range: 0.3 is 30%."""
    return _larger(candidate.scorecard.max.overshoot, candidate.scorecard.min.overshoot)


@autodesign.objective(maximise=False, label="Settling time (s)", cap=1e12, logarithmic=True)
def settling_time(candidate: autodesign.Candidate) -> float:
    """The seconds from a step in the plan until spend stays within 5% of its final value, at the slower end."""
    return _larger(candidate.scorecard.max.settling_s, candidate.scorecard.min.settling_s)


def _larger(one: float | None, other: float | None) -> float:
    return math.nan if one is None or other is None else max(one, other)


bandwidth_hz = bandwidth  # as the scorecard names it
