"""What a coefficient file tells its reader that the controller in it does not do."""

from __future__ import annotations

_LACKS = (
    "The bare controller in `steps` does not know the budget, and never stops bidding. Stop when the budget is spent, "
    "and count the spend that is not reported yet.",
    "While nothing sells, as in an outage, it keeps raising lambda, and then overspends when sales return. Hold lambda "
    "until they do.",
    "It believes every reading. A stalled feed that catches up, or one wrong total, looks like a burst of spend.",
    "It has no plan, serving hours or daily cap. You work out the desired velocity.",
    "It has no safe start. A first lambda that is too high can spend the budget before the first report.",
)
_USE_THE_FLIGHT = (
    "It is not the pacer that the scorecard measured. That is Flight, which adds all of the above. To get it, export "
    "this file as Python, C, Java or Go. Other languages can call the C."
)


def bare_controller_lacks(*, has_flight: bool) -> list[str]:
    """A few sentences for each thing that a port of the file's `steps` must add before it spends money."""
    return [*_LACKS, _USE_THE_FLIGHT] if has_flight else [*_LACKS]
