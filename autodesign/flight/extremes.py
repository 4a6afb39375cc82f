"""Numbers that stand for "none". They are finite, since a saved state must fit in JSON, which has no infinity."""

# Stands for a limit that is not set. It is finite so that JSON can hold it.
NO_LIMIT = 1e100
# Stands for a time before any other.
LONG_AGO_S = -1e100
# Keeps a divisor, or the argument of a log, from being 0.
TINY = 1e-100
