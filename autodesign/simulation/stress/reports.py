"""What a feed with a tail has reported by the time of each call. Calls are not evenly spaced, as `tail` needs."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from autodesign.compiler import Part, Static
from autodesign.model.arrays import Floats, Integers
from autodesign.model.delays import Percentiles


class Reports(Part):
    """Writes to HEARD the total that is reported at each call, for spend that is even from one call to the next.

    The money still unreported is the spend so far, weighted by the share of its age that is unreported. That share is
    exponential within each piece of the tail. So it follows from the spend faded at the piece's rate, read at the
    piece's two ends.
    """

    HEARD: Floats
    SUMS: Floats  # the truth, before each call
    PIECES: Static
    FADED: Floats  # for each call and piece, the spend so far, faded at that piece's rate
    KEEPS: Floats  # for each call and piece, the share of FADED that lasts until the next call,
    GAINS: Floats  # and the share of the spend until then that does
    OLDEST_CALL: Integers  # for each call, the last call that is at least the shortest delay ago,
    OLDEST_SHARE: Floats  # and the share of the spend after it that is as old
    TERMS: Static
    TERM_PIECES: Integers
    TERM_CALLS: Integers  # for each call and term, the last call before that end of the piece
    TERM_KEEPS: Floats
    TERM_GAINS: Floats
    RENEWS: int

    @classmethod
    def of(cls, delays: Percentiles, times_s: Floats, sums: Floats, renews: int) -> Reports:
        """`times_s` are those of the calls. From the call `renews` on, no report is of spend from before it."""
        weights = _weights(delays, times_s.tobytes(), renews)
        faded = np.zeros(len(sums) * weights["PIECES"])
        return cls(**weights, HEARD=np.zeros(len(sums)), SUMS=sums, FADED=faded, RENEWS=renews)

    def add(self, k: int, amount: float) -> None:
        """Take in the spend from call k to the next, which SUMS has already."""
        if k + 1 != self.RENEWS:
            for at in range(k * self.PIECES, (k + 1) * self.PIECES):
                self.FADED[at + self.PIECES] = self.KEEPS[at] * self.FADED[at] + self.GAINS[at] * amount
        oldest = self.OLDEST_CALL[k + 1]
        heard = self.SUMS[oldest] + self.OLDEST_SHARE[k + 1] * self._spent_after(oldest)
        for term in range(self.TERMS):
            at = (k + 1) * self.TERMS + term
            call = self.TERM_CALLS[at]
            heard -= self.TERM_KEEPS[at] * self.FADED[call * self.PIECES + self.TERM_PIECES[term]]
            heard -= self.TERM_GAINS[at] * self._spent_after(call)
        self.HEARD[k + 1] = min(max(heard, self.HEARD[k]), self.SUMS[k + 1])  # against rounding

    def _spent_after(self, call: int) -> float:
        return float(self.SUMS[call + 1] - self.SUMS[call])


@lru_cache(maxsize=4)  # most stress tests share their delays and the times of their calls
def _weights(delays: Percentiles, times_bytes: bytes, renews: int) -> dict[str, Any]:
    """The constants of `Reports` that no spend changes."""
    times_s = np.frombuffer(times_bytes)
    starts_s, levels, rates = delays.times_s[:-1], delays.levels[:-1], delays.rates[:-1]
    lengths_s, count = np.diff(times_s), len(rates)
    # A term is the start of a piece, or the end of one. The last piece has no end.
    pieces = np.append(np.arange(count), np.arange(count - 1))
    ages_s, weights = np.append(starts_s, starts_s[1:]), np.append(levels, -levels[1:])
    first = np.where(np.arange(len(times_s)) >= renews, renews, 0)[:, None]
    read_s = np.maximum(times_s[:, None] - ages_s, times_s[first])
    calls = np.minimum(np.searchsorted(times_s, read_s, side="right") - 1, len(lengths_s) - 1)
    since_s = read_s - times_s[calls]
    return {
        "PIECES": count,
        "KEEPS": np.exp(-rates * lengths_s[:, None]).ravel(),
        "GAINS": (-np.expm1(-rates * lengths_s[:, None]) / (rates * lengths_s[:, None])).ravel(),
        "OLDEST_CALL": calls[:, 0],
        "OLDEST_SHARE": since_s[:, 0] / lengths_s[calls[:, 0]],
        "TERMS": len(pieces),
        "TERM_PIECES": pieces,
        "TERM_CALLS": calls.ravel(),
        "TERM_KEEPS": (weights * np.exp(-rates[pieces] * since_s)).ravel(),
        "TERM_GAINS": (-weights * np.expm1(-rates[pieces] * since_s) / (rates[pieces] * lengths_s[calls])).ravel(),
    }
