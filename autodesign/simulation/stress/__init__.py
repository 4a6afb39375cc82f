"""Stress tests: one fault at a time. A `Bench` runs a day, `faults` lists the days, and `verdicts` judges them."""

COST_CAP = "cost-cap-"  # comes before the name of a test of the cost cap, where all the tests are listed together

# Every name that `[requirements] accept` may hold. A study runs those that apply to it.
STRESS_TESTS = (
    *("gain-doubles", "gain-halves", "budget-cut", "budget-raised", "outage", "surge"),
    *("starts-high", "starts-low", "delay-doubles"),
    # Where the delay is given as percentiles:
    "delay-halves",
    # In a market:
    *("long-outage", "slump", "long-surge", "prices-rise", "prices-fall"),
    # Of a flight:
    *("feed-stalls", "feed-stalls-undated", "long-stall", "total-too-high", "total-lingers", "total-missing"),
    *("counter-restarts", "clock-ahead", "calls-missed", "feed-early", "feed-late", "cold-start"),
    # Of a feedforward design:
    *("signal-late", "gain-half-follows"),
    # Of a cost cap:
    *(COST_CAP + name for name in ("calm", "costly-burst", "results-dearer", "prices-fall", "outage")),
    *(COST_CAP + name for name in ("no-first-result", "results-stall", "results-missing", "results-too-high")),
    COST_CAP + "results-restart",
)
