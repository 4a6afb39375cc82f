"""How fast a change the loop can follow."""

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


bandwidth_hz = bandwidth  # as the scorecard names it
