"""Whether the budget is spent, lasts, and buys well. Each is a mean over the study's scenarios."""

import autodesign


@autodesign.objective(maximise=True, label="Budget spent")
def spent_fraction(candidate: autodesign.Candidate) -> float:
    """The share of the budget that is spent. To pass the budget by some amount is as bad as to leave it."""
    return 1 - abs(1 - candidate.scorecard.spent_fraction)


@autodesign.objective(maximise=True, label="Time alive")
def alive_fraction(candidate: autodesign.Candidate) -> float:
    """The share of the plan that has passed when 99% of the budget is gone."""
    return candidate.scorecard.figure("alive_fraction")


@autodesign.objective(maximise=False, label="Spread of λ")
def lambda_spread(candidate: autodesign.Candidate) -> float:
    """The standard deviation of log λ. A steady λ buys the most for the money."""
    return candidate.scorecard.figure("lambda_spread")


@autodesign.objective(maximise=False, label="Clicks lost")
def click_loss(candidate: autodesign.Candidate) -> float:
    """On auctions: the share of expected clicks lost, against the constant λ that spends the same money."""
    return candidate.scorecard.figure("click_loss")


@autodesign.objective(maximise=False, label="Time at a limit")
def saturated_fraction(candidate: autodesign.Candidate) -> float:
    """The share of the time for which λ can go no further."""
    return candidate.scorecard.figure("saturated_fraction")


@autodesign.objective(maximise=False, label="Cost ÷ cap")
def cost_ratio(candidate: autodesign.Candidate) -> float:
    """Under a cost cap: the cost of a result ÷ the cap."""
    return capped.cost_ratio if (capped := candidate.scorecard.cost_cap) else float("nan")


@autodesign.objective(maximise=True, label="Results ÷ the best")
def results_ratio(candidate: autodesign.Candidate) -> float:
    """Under a cost cap: the results ÷ those of the best constant λ."""
    return capped.results_ratio if (capped := candidate.scorecard.cost_cap) else float("nan")
