"""How an exported flight opens a saved state, whose order `layout` declares.

A state's header is three numbers: its format, the export's number, and a number for the order of the pacer's fields.
"""

from __future__ import annotations

from typing import Any

from autodesign.compiler import Count, Numbers, clip, floor, provided, spliced
from autodesign.compiler.fields import ID_SLACK, LEAST_ID
from autodesign.flight import Flight
from autodesign.flight.accounts import LAST_TIME_S
from autodesign.flight.calendar import MOST_SLOTS
from autodesign.flight.controller import ORDER, Controller
from autodesign.flight.finder import IDLE
from autodesign.flight.layout import place_of
from autodesign.flight.ledger import ROUNDING
from autodesign.flight.purse import KEPT_GRANTS
from autodesign.flight.reasons import BAD_INPUT, OUTSIDE_HOURS

# The first number of a state that autodesign 0.3.0 saved. Each number added to a state since then lowers it by 1.
FIRST_FORMAT = -3.0
HEADER_SIZE = 3
FIRST_FIELDS = 182  # the numbers that 0.3.0 saved before the weights. The last is the count of those
PAUSED_AT = HEADER_SIZE + place_of("plan", "paused")
GAPS_AT = HEADER_SIZE + place_of("tail", "gaps_s")


class Saved(Flight):
    pacer: Any
    STATE_FORMAT: float
    FLIGHT_ID: float
    CONTROLLER_ID: float
    PACER_SIZE: int
    DESIGN_SIZE: int
    # Of a state that release 0.2.0 saved for this design: its number, its size in C, and that of its pacer.
    OLD_FLIGHT_ID: float
    OLD_SIZE: Count
    OLD_PACER_SIZE: Count
    # Where its pacer kept past outputs and errors.
    OLD_OUTPUTS: Count
    OLD_ERRORS_AT: Count
    OLD_ERRORS: Count

    @provided
    def _unpack_shared(self, saved: Numbers, stop: int, weights_at: int) -> None:
        """Sets the shared fields, as 0 from `stop` on, and the schedule. The tail keeps its delays."""

    @provided
    def _unpack_pacer(self, saved: Numbers, at: int) -> None:
        """Sets the controller's fields."""

    def _open(self, saved: Numbers, any_design: bool) -> bool:
        """Loads a saved state of any release, and tells whether it was valid. If not, some fields may have changed,
        and the caller must put them back. With `any_design`, the state may come from another design.
        """
        opened = False
        if len(saved) > HEADER_SIZE + FIRST_FIELDS and saved[0] <= FIRST_FORMAT:
            opened = self._open_current(saved, any_design)
        elif len(saved) > 15:
            opened = self._open_old(saved, any_design)
        return opened

    def _open_current(self, saved: Numbers, any_design: bool) -> bool:
        """Loads a state of autodesign 0.3.0 or later. Its numbers are a header of three, the fields that every
        flight has, the schedule's weights, and the controller's fields. The header holds the format, and numbers
        that identify the design and the kind of controller.
        """
        # How many numbers the state has beyond those of 0.3.0, and how many of them this release knows.
        added = int(clip(FIRST_FORMAT - saved[0], 0.0, 100000.0))
        added_and_known = min(added, int(clip(FIRST_FORMAT - self.STATE_FORMAT, 0.0, 100000.0)))
        slots = int(clip(saved[HEADER_SIZE + FIRST_FIELDS - 1], 0.0, float(MOST_SLOTS)))
        pacer_at = HEADER_SIZE + FIRST_FIELDS + added + slots
        same_design = abs(saved[1] - self.FLIGHT_ID) < ID_SLACK
        same_controller = abs(saved[2] - self.CONTROLLER_ID) < ID_SLACK
        # From another kind of controller, only its first number, lambda, is taken.
        stop = pacer_at + 1
        sound = any_design and not same_design and len(saved) > pacer_at
        if same_controller:
            stop = pacer_at + (self.PACER_SIZE + self.DESIGN_SIZE)
            sound = (same_design or any_design) and len(saved) == stop
        sound = sound and self._is_finite(saved, HEADER_SIZE, stop)
        # A damaged number must not pause a campaign, or end its pause.
        sound = sound and (saved[PAUSED_AT] == 0 or saved[PAUSED_AT] == 1)
        if sound:
            known_stop = HEADER_SIZE + FIRST_FIELDS + added_and_known
            own_gates = self.usage.gates_set
            self._unpack_shared(saved, known_stop, HEADER_SIZE + FIRST_FIELDS + added)
            if any_design:
                self.usage.change_gates(own_gates)
            else:
                self.tail.take(saved, GAPS_AT, known_stop)
            if not same_design:
                self.plan.outdate()
            if same_controller:
                self._unpack_pacer(saved, pacer_at)
                sound = self._takes_design(saved, pacer_at, any_design)
            else:
                sound = self._takes_lambda(saved[pacer_at], any_design)
            sound = sound and self._is_sound()
        return sound

    def _takes_design(self, saved: Numbers, at: int, any_design: bool) -> bool:
        """Tells whether the controller that was loaded from index `at` is valid. Unless `any_design` is set, it also
        loads the saved design, which set_design may have changed.
        """
        if self.RELATIVE:
            first = at + self.PACER_SIZE
            sound = self.pacer.is_sound() and self.pacer.design.is_whole(saved, first)
            sound = sound and self.pacer.value <= 10 * saved[first + 4]
            if sound and not any_design:
                self.pacer.design.take(saved, first)
            if sound and self.pacer.value > 10 * self.pacer.design.lambda_max:
                self._move_to(self.pacer.log_value)
        else:
            sound = 0 <= self.pacer.value <= (1 + ROUNDING) * self.pacer.LAMBDA_MAX
        return sound

    def _takes_lambda(self, value: float, any_design: bool) -> bool:
        """Restarts the controller at the saved lambda `value`, and tells whether that was valid. Another design's
        lambda may be up to 10 times this one's ceiling.
        """
        most = (1 + ROUNDING) * self.pacer.lambda_max
        sound = 0 <= value <= most or (any_design and most < value <= 10 * most)
        if sound:
            self.pacer.restart(value)
        return sound

    def _open_old(self, saved: Numbers, any_design: bool) -> bool:
        """Loads a state of autodesign 0.2.0, which holds its pacer's fields and then its flight's, and tells whether
        it was valid.
        """
        last = saved[max(0, len(saved) - 1)]
        has_ids = last >= LEAST_ID
        same_design = len(saved) == self.OLD_SIZE
        flight_at = self.OLD_PACER_SIZE
        # Python, Java and Go saved a number that identifies the design after each part. C saved none.
        if has_ids:
            same_design = abs(last - self.OLD_FLIGHT_ID) < ID_SLACK and len(saved) == self.OLD_SIZE + 2
            flight_at += 1
        same_design = same_design and self._is_old_flight(saved, flight_at) and self._is_finite(saved, 0, flight_at)
        if not same_design:
            flight_at = self._find_old_flight(saved, has_ids)
        sound = same_design or (any_design and flight_at > 0)
        sound = sound and self._is_finite(saved, flight_at, len(saved))
        sound = sound and self._takes_lambda(saved[0], not same_design)
        if sound:
            if same_design:
                self._take_old_memory(saved)
            self._take_old_flight(saved, flight_at)
        return sound and self._is_sound()

    def _find_old_flight(self, saved: Numbers, has_ids: bool) -> int:
        """Returns the index at which the flight's fields start in a state of 0.2.0, whose pacer may have any size.
        Returns 0 if there is none.
        """
        found = 0
        for at in range(1, len(saved) - 14):
            after_id = saved[max(0, at - 1)] >= LEAST_ID
            likely = after_id or (not has_ids and saved[at + 2] > 1e8)
            if found == 0 and likely and self._is_old_flight(saved, at):
                found = at
        return found

    def _is_old_flight(self, saved: Numbers, at: int) -> bool:
        """Tells whether the numbers from index `at` on can be a flight of 0.2.0. That saved, in order: the UTC
        offset, the budget, the start, the end, the times of the last step and the next, a slot, whether it was
        bidding, the time of the last report, and its total.
        """
        sound = abs(saved[at]) < 604800 and saved[at + 2] <= saved[at + 8]
        sound = sound and 0 < saved[at + 5] - saved[at + 4] <= 86400
        sound = sound and -1 <= saved[at + 6] < 1e9
        sound = sound and saved[at + 6] == floor(saved[at + 6])
        return sound and (saved[at + 7] == 0 or saved[at + 7] == 1)

    @spliced
    def _take_old_memory(self, saved: Numbers) -> None:
        if self.RELATIVE:
            for i in range(self.OLD_OUTPUTS):
                self.pacer.load_output(i, saved[1 + i])
            for i in range(self.OLD_ERRORS):
                self.pacer.load_error(i, saved[self.OLD_ERRORS_AT + i])
        else:
            self._unpack_pacer(saved, 0)

    def _take_old_flight(self, saved: Numbers, at: int) -> None:
        """Loads the UTC offset, budget, times and last total of a flight of 0.2.0, which starts at index `at`."""
        self.finder.start()
        self.guard.start(self.pacer.log_lambda)
        self.set_utc_offset(saved[at])
        self.renew(saved[at + 1], saved[at + 2], saved[at + 3])
        stepped_s = saved[at + 4]
        if self.start_s <= stepped_s < self.end_s:
            total = saved[at + 9]
            self.ledger.start_from(total)
            self._resume(stepped_s)
            self.finder.wait(self.start_s)
            self.plan.move_ideal(total)
            local_s = self._local(stepped_s)
            self.plan.turn_day(local_s, total)
            self.plan.hear(self._local(self.start_s), local_s, total, total)
            if saved[at + 7] == 0:
                self._stop(OUTSIDE_HOURS)

    def _is_finite(self, saved: Numbers, first: int, stop: int) -> bool:
        """Tells whether the numbers from index `first` up to `stop` are too small to overflow, and are not NaN."""
        finite = True
        for i in range(first, stop):
            finite = finite and -1e150 < saved[i] < 1e150
        return finite

    def _is_sound(self) -> bool:
        """Tells whether the fields that were just loaded are within their valid ranges."""
        span_s = max(abs(self.start_s), abs(self.end_s))
        sound = max(span_s, abs(self.clock.now_s)) < LAST_TIME_S
        sound = sound and abs(self.utc_offset_s) < 604800 and self.lambda_max > 0
        sound = sound and abs(self.plan.midnight_s - self.clock.now_s) < 2e6
        sound = sound and 0 <= self.stopped_by <= BAD_INPUT
        sound = sound and self.finder.stage >= IDLE and self.guard.is_sound()
        for i in range(KEPT_GRANTS):
            sound = sound and self.purse.grants[i] >= 0
        sound = sound and min(self.purse.allowance, self.purse.total) >= 0
        sound = sound and self.cost_cap.is_sound() and self.tail.is_sound()
        return sound and self.ledger.is_sound() and self.plan.is_sound()


def old_memory(old_pacer: dict[str, int], flight: Flight) -> dict[str, int]:
    """What a relative flight can take of the fields of 0.2.0's pacer. A PI's one past output is the log of its λ."""
    if "outputs" in old_pacer and isinstance(vars(flight)["pacer"], Controller):
        order = min(ORDER, old_pacer["outputs"])
        return {"OLD_OUTPUTS": order, "OLD_ERRORS_AT": 1 + order, "OLD_ERRORS": order}
    return {"OLD_OUTPUTS": 0, "OLD_ERRORS_AT": 2, "OLD_ERRORS": int("derivative" not in old_pacer)}
