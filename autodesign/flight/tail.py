"""The plan, delayed as a feed delays spend when each event is reported after a time of its own.

Under such a tail a report holds some spend of the last minute, and some of an hour ago. Against the plan of any one
time it would look too low after every fall of the plan, and too high after every rise.
"""

from __future__ import annotations

import numpy as np

from autodesign.compiler import Numbers, Part, full, log
from autodesign.flight.controller import CHECKSUM_SLACK
from autodesign.model.arrays import Floats
from autodesign.model.delays import Percentiles

# Events are sorted by their delay into this many groups of equal size.
GROUPS = 8
# The numbers that a tail adds to a design: one for each group, and a checksum.
TAIL_SIZE = 9


def gaps_of(delays: Percentiles) -> list[float]:
    """The mean delay of the fastest group of events, and then how much longer that of each next group is."""
    edges = np.arange(GROUPS) / GROUPS
    edges_s = delays.quantile_s(edges)
    slower_s = np.append((1 - edges) * edges_s + delays.waiting_s(edges_s), 0.0)
    means_s = -np.diff(slower_s) * GROUPS
    return [float(gap_s) for gap_s in np.diff(means_s, prepend=0.0)]


class Tail(Part):
    """Works out how much of the plan the reports should show by now, if the design gives its delays as percentiles.
    The plan waits for the shortest delay, and then drains through a chain of queues. Each group of events joins the
    chain at its own queue, so the slowest group passes through all of them. With one delay, this part is not used.
    """

    BUILT_IN_GAPS: Floats

    def start(self) -> None:
        """Starts with the delays that were exported."""
        # Item 0 is the mean delay of the fastest group, in seconds. Item i is how much longer that of group i is than
        # that of the group before, which is the mean wait in queue i. All are 0 if the design has one delay.
        self.gaps_s = full(GROUPS, 0.0)
        for i in range(GROUPS):
            self.gaps_s[i] = self.BUILT_IN_GAPS[i]

    def begin(self, time_s: float) -> None:
        """Empties the queues, at the time `time_s`."""
        # The time up to which the plan has joined the queues, in Unix seconds.
        self.time_s = time_s
        # The money planned from the start up to that time.
        self.planned = 0.0
        # The seconds of bidding from the start up to that time.
        self.served_s = 0.0
        # The money that leaves each queue in a second.
        self.money_flows = full(GROUPS, 0.0)
        # The seconds of bidding that leave each queue in a second.
        self.serving_flows = full(GROUPS, 0.0)

    def take(self, numbers: Numbers, at: int, stop: int) -> None:
        """Copies the delays from `numbers`, starting at index `at`. If the list stops at `stop` before they end, the
        design has one delay.
        """
        for i in range(GROUPS):
            self.gaps_s[i] = 0.0
            if at + GROUPS <= stop:
                self.gaps_s[i] = numbers[at + i]

    def is_whole(self, numbers: Numbers, at: int, stop: int) -> bool:
        """Tells whether `numbers`, from index `at` up to `stop`, hold nothing, or delays with the right checksum."""
        whole = stop == at
        if stop == at + TAIL_SIZE:
            whole = abs(self.checksum_of(numbers, at) - numbers[at + GROUPS]) < CHECKSUM_SLACK
        return whole

    def checksum_of(self, numbers: Numbers, at: int) -> float:
        """Returns a sum of the delays from index `at` on. It starts from the number before them, which is the
        design's checksum, so the delays of another design do not fit.
        """
        total = numbers[max(0, at - 1)]
        for i in range(GROUPS):
            total += (i + 1) * log(abs(numbers[at + i]) + 1e-30)
            if numbers[at + i] < 0:
                total += i + 0.5
        return total

    def exists(self) -> bool:
        """Tells whether the design's delays are percentiles."""
        return self.gaps_s[0] > 0

    def catch_up(self, time_s: float, planned: float, served_s: float) -> None:
        """Starts from a report that the queues had no part in, as when the design has changed. It counted up to
        `time_s`, and by then the money `planned` was planned in `served_s` seconds of bidding.
        """
        self.time_s = time_s
        self.planned = planned
        self.served_s = served_s

    def advance(self, time_s: float, planned: float, served_s: float, steady: bool) -> None:
        """Takes the money `planned` and the seconds `served_s` from the start up to a later time, `time_s`, and lets
        the queues drain until then. With `steady`, they are filled as if the plan had always run at its present rate.
        """
        passed_s = time_s - self.time_s
        money_joining = (planned - self.planned) / passed_s / GROUPS
        serving_joining = (served_s - self.served_s) / passed_s / GROUPS
        money_flow = 0.0
        serving_flow = 0.0
        for step in range(1, GROUPS):
            i = max(0, GROUPS - step)
            # The flow out of a queue follows the flow into it. This weight loses no money, whatever time passed.
            wait_s = self.gaps_s[i]
            weight = 1.0 if steady else passed_s / (passed_s + wait_s)
            money_in = money_flow + money_joining
            serving_in = serving_flow + serving_joining
            self.money_flows[i] += weight * (money_in - self.money_flows[i])
            self.serving_flows[i] += weight * (serving_in - self.serving_flows[i])
            money_flow = self.money_flows[i]
            serving_flow = self.serving_flows[i]
        self.catch_up(time_s, planned, served_s)

    def heard_planned(self) -> float:
        """Returns the planned money that has left the queues since the start."""
        money = self.planned
        for i in range(1, GROUPS):
            money -= self.gaps_s[i] * self.money_flows[i]
        return money

    def heard_served_s(self) -> float:
        """Returns the seconds of bidding that have left the queues since the start."""
        served_s = self.served_s
        for i in range(1, GROUPS):
            served_s -= self.gaps_s[i] * self.serving_flows[i]
        return served_s

    def is_sound(self) -> bool:
        """Tells whether the fields are valid, after a saved state was loaded."""
        sound = True
        for i in range(GROUPS):
            sound = sound and self.gaps_s[i] >= 0
        return sound
