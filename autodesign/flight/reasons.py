"""What can decide λ: the number that a flight keeps for each, and the name that its status gives."""

# The reasons that a status can give. Each is the index of its name in the list of reasons.
PACING = 0.0
FINDING_PRICE = 1.0
NOT_STARTED = 2.0
ENDED = 3.0
OUTSIDE_HOURS = 4.0
PAUSED = 5.0
BUDGET_SPENT = 6.0
DAILY_CAP = 7.0
COST_CAP = 8.0
AT_LAMBDA_MAX = 9.0
NO_SPEND_SEEN = 10.0
STALE_FEED = 11.0
BAD_INPUT = 12.0
NOTHING_GRANTED = 13.0
REASONS = (
    "pacing", "finding-price", "not-started", "ended", "outside-hours", "paused", "budget-spent", "daily-cap",
    "cost-cap", "at-lambda-max", "no-spend-seen", "stale-feed", "bad-input", "nothing-granted",
)  # fmt: skip
