"""How far simulated spend is from the plan. Each is a mean over the study's scenarios."""

import autodesign


@autodesign.objective(maximise=False, label="SWPE", logarithmic=True)
def swpe(candidate: autodesign.Candidate) -> float:
    """Spend-weighted pacing error: PE weighted by budget, and divided by the number of budgets."""
    return candidate.scorecard.swpe


@autodesign.objective(maximise=False, label="PE", logarithmic=True)
def pe(candidate: autodesign.Candidate) -> float:
    """Pacing error: the mean of |desired − actual| ÷ desired spend, over windows of time and over budgets."""
    return candidate.scorecard.pe


@autodesign.objective(maximise=False, label="Cumulative error")
def cumulative_error(candidate: autodesign.Candidate) -> float:
    """The largest gap between the money spent and the first plan's, as a share of the budget."""
    return candidate.scorecard.figure("cumulative_error")


@autodesign.objective(maximise=False, label="Weighted PE", logarithmic=True)
def weighted_pe(candidate: autodesign.Candidate) -> float:
    """PE weighted by budget."""
    return candidate.scorecard.weighted_pe
