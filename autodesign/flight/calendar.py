"""The shape of the plan. Its times are local, in seconds from a Monday's 00:00."""

from __future__ import annotations

from autodesign.compiler import Count, Numbers, Part, clip, floor, full
from autodesign.model.arrays import Floats

# The seconds in a week.
WEEK_S = 604800.0
# The highest weight that a schedule may hold.
LARGEST_WEIGHT = 1e12
MOST_SLOTS = 672


class Calendar(Part):
    """Says how much of the plan lies between two times. That amount is a weight: the expected traffic, from the PLAN
    tables, times the campaign's weekly schedule. Times are local seconds since a Monday's 00:00.
    """

    PLAN_CYCLE_S: float
    PLAN_TIMES: Floats
    PLAN_RATES: Floats
    PLAN_TOTALS: Floats
    LAST_KNOT: Count

    def start(self) -> None:
        """Starts with no schedule."""
        # How many equal slots the schedule divides a week into: 168, 672, or 0 for no schedule.
        self.slots = 0.0
        # The factor on the plan in each slot, from Monday 00:00 on.
        self.weights = full(MOST_SLOTS, 0.0)

    def is_schedule(self, weights: Numbers) -> bool:
        """Tells whether these are valid weights for each hour of a week, or for each quarter hour."""
        sound = len(weights) == 168 or len(weights) == MOST_SLOTS
        if sound:
            for i in range(len(weights)):
                sound = sound and 0 <= weights[i] <= LARGEST_WEIGHT
        return sound

    def take(self, weights: Numbers) -> bool:
        """Stores a schedule, and tells whether it differs from the one before."""
        changed = self.slots != float(len(weights))
        self.slots = float(len(weights))
        for i in range(len(weights)):
            changed = changed or self.weights[i] != weights[i]
            self.weights[i] = weights[i]
        return changed

    def is_sound(self) -> bool:
        """Tells whether the fields are valid, after a saved state was loaded."""
        sound = self.slots == 0 or self.slots == 168 or self.slots == MOST_SLOTS
        count = int(clip(self.slots, 0.0, float(MOST_SLOTS)))
        for i in range(count):
            sound = sound and 0 <= self.weights[i] <= LARGEST_WEIGHT
        return sound

    def serves(self, time_s: float) -> bool:
        """Tells whether the plan spends anything at this time."""
        i = self._knot(time_s - floor(time_s / self.PLAN_CYCLE_S) * self.PLAN_CYCLE_S)
        serving = self.PLAN_RATES[i] + self.PLAN_RATES[i + 1] > 0
        if self.slots > 0:
            slot = floor(time_s / (WEEK_S / self.slots))
            serving = serving and self._weight_of(slot) > 0
        return serving

    def between(self, from_s: float, to_s: float) -> float:
        """Returns the plan's weight between two times. An average second weighs 1."""
        weight = 0.0
        if self.slots > 0:
            weeks = floor((to_s - from_s) / WEEK_S)
            weight = self._scheduled(from_s + weeks * WEEK_S, to_s)
            if weeks != 0:
                weight += weeks * self._scheduled(0.0, WEEK_S)
        else:
            weight = self._traffic(from_s, to_s)
        return max(0.0, weight)

    def _scheduled(self, from_s: float, to_s: float) -> float:
        """Returns the traffic times the schedule between two times, which are at most a week apart."""
        width_s = WEEK_S / self.slots
        slot = floor(from_s / width_s)
        weight = 0.0
        while slot * width_s < to_s:
            first_s = max(from_s, slot * width_s)
            last_s = min(to_s, (slot + 1) * width_s)
            weight += self._weight_of(slot) * self._traffic(first_s, last_s)
            slot += 1
        return weight

    def _weight_of(self, slot: float) -> float:
        """Returns the schedule's weight for a slot. Slots are numbered on through later weeks."""
        within = slot - floor(slot / self.slots) * self.slots
        return self.weights[int(clip(within, 0.0, float(MOST_SLOTS - 1)))]

    def _traffic(self, from_s: float, to_s: float) -> float:
        """Returns the expected traffic between two times: the area under PLAN_RATES, which repeats every
        PLAN_CYCLE_S seconds.
        """
        first_cycle = floor(from_s * (1 / self.PLAN_CYCLE_S))
        last_cycle = first_cycle
        if to_s >= (first_cycle + 1) * self.PLAN_CYCLE_S or to_s < from_s:
            last_cycle = floor(to_s / self.PLAN_CYCLE_S)
        before = self._area(from_s - first_cycle * self.PLAN_CYCLE_S)
        after = self._area(to_s - last_cycle * self.PLAN_CYCLE_S)
        return (last_cycle - first_cycle) * self.PLAN_TOTALS[self.LAST_KNOT] + (after - before)

    def _area(self, within_s: float) -> float:
        """Returns the area under PLAN_RATES in the first `within_s` seconds of its day or week."""
        i = self._knot(within_s)
        since_s = within_s - self.PLAN_TIMES[i]
        rise = self.PLAN_RATES[i + 1] - self.PLAN_RATES[i]
        slope = rise / (self.PLAN_TIMES[i + 1] - self.PLAN_TIMES[i])
        return self.PLAN_TOTALS[i] + (self.PLAN_RATES[i] + slope / 2 * since_s) * since_s

    def _knot(self, within_s: float) -> int:
        """Returns the index of the last of PLAN_TIMES that is at or before `within_s`."""
        low = 0
        high = self.LAST_KNOT
        while high > low + 1:
            middle = (low + high) // 2
            if self.PLAN_TIMES[middle] <= max(0.0, within_s):
                low = middle
            else:
                high = middle
        return low
