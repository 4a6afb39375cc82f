"""The shape of the plan. Its times are local, in seconds from a Monday's 00:00."""

from __future__ import annotations

from autodesign.compiler import Count, Numbers, Part, clip, floor, full
from autodesign.model.arrays import Floats

WEEK_S = 604800.0
LARGEST_WEIGHT = 1e12
MOST_SLOTS = 672


class Calendar(Part):
    """Knows how much of the plan lies between two local times."""

    PLAN_CYCLE_S: float
    PLAN_TIMES: Floats
    PLAN_RATES: Floats
    PLAN_TOTALS: Floats
    LAST_KNOT: Count

    def start(self) -> None:
        """Starts with no schedule."""
        # The weekly schedule has this many weights, which multiply the plan.
        self.slots = 0.0
        self.weights = full(MOST_SLOTS, 0.0)

    def is_schedule(self, weights: Numbers) -> bool:
        """Tells whether these are a week of hours, or of quarter hours."""
        sound = len(weights) == 168 or len(weights) == MOST_SLOTS
        if sound:
            for i in range(len(weights)):
                sound = sound and 0 <= weights[i] <= LARGEST_WEIGHT
        return sound

    def take(self, weights: Numbers) -> bool:
        """Takes a schedule, and tells whether it differs from the last."""
        changed = self.slots != float(len(weights))
        self.slots = float(len(weights))
        for i in range(len(weights)):
            changed = changed or self.weights[i] != weights[i]
            self.weights[i] = weights[i]
        return changed

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        sound = self.slots == 0 or self.slots == 168 or self.slots == MOST_SLOTS
        count = int(clip(self.slots, 0.0, float(MOST_SLOTS)))
        for i in range(count):
            sound = sound and 0 <= self.weights[i] <= LARGEST_WEIGHT
        return sound

    def serves(self, time_s: float) -> bool:
        """Tells whether the plan spends at a time."""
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
        """Weighs the traffic of at most a week, slot by slot."""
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
        """Looks up a slot of any week."""
        within = slot - floor(slot / self.slots) * self.slots
        return self.weights[int(clip(within, 0.0, float(MOST_SLOTS - 1)))]

    def _traffic(self, from_s: float, to_s: float) -> float:
        """Returns the area under the plan's table between two times."""
        first = floor(from_s * (1 / self.PLAN_CYCLE_S))
        last = first
        if to_s >= (first + 1) * self.PLAN_CYCLE_S or to_s < from_s:
            last = floor(to_s / self.PLAN_CYCLE_S)
        before = self._area(from_s - first * self.PLAN_CYCLE_S)
        after = self._area(to_s - last * self.PLAN_CYCLE_S)
        return (last - first) * self.PLAN_TOTALS[self.LAST_KNOT] + (after - before)

    def _area(self, clock_s: float) -> float:
        """Returns the area from the start of the table's day, or week."""
        i = self._knot(clock_s)
        since_s = clock_s - self.PLAN_TIMES[i]
        rise = self.PLAN_RATES[i + 1] - self.PLAN_RATES[i]
        slope = rise / (self.PLAN_TIMES[i + 1] - self.PLAN_TIMES[i])
        return self.PLAN_TOTALS[i] + (self.PLAN_RATES[i] + slope / 2 * since_s) * since_s

    def _knot(self, clock_s: float) -> int:
        """Finds the last point of the table at or before a time."""
        low = 0
        high = self.LAST_KNOT
        while high > low + 1:
            middle = (low + high) // 2
            if self.PLAN_TIMES[middle] <= max(0.0, clock_s):
                low = middle
            else:
                high = middle
        return low
