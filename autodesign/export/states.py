"""How an exported flight opens a saved state. Every language saves the same flat list of numbers.

The list has three marks, the shared fields, the schedule's weights, the controller, and a relative flight's design.
The marks are STATE_FORMAT, the export's number, and a number for the controller's layout.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from objectives.law.flight import Flight
from objectives.law.flight.calendar import MOST_SLOTS
from objectives.law.flight.controller import ORDER, Controller
from objectives.law.flight.flight import LAST_TIME_S
from objectives.law.flight.reasons import BAD_INPUT, OUTSIDE_HOURS
from objectives.law.language import Numbers, Part, clip, floor, provided, spliced

STATE_FORMAT = -3.0  # starts a state. In one of 0.2.0 that place holds lambda
LEAST_ID = 4503599627370496.0  # the number of a design is above any other in a state
MARKS = 3
WEIGHTS = ("plan", "calendar", "weights")


class Key(NamedTuple):
    """A field, by the attributes that lead to it. One of size 0 is a single number."""

    path: tuple[str, ...]
    size: int


def fields_of(part: Part) -> dict[str, int]:
    """Of a part that has been started."""
    own = {name: value for name, value in vars(part).items() if not (name.isupper() or isinstance(value, Part))}
    return {name: len(value) if isinstance(value, list) else 0 for name, value in own.items()}


def keys_of(part: Part, path: tuple[str, ...] = ()) -> Iterator[Key]:
    yield from (Key((*path, name), size) for name, size in fields_of(part).items())
    for name, inner in vars(part).items():
        if isinstance(inner, Part):
            yield from keys_of(inner, (*path, name))


def count(keys: list[Key]) -> int:
    return sum(key.size or 1 for key in keys)


class Layout(NamedTuple):
    """The fields of a flight's state, in their order. The schedule's weights come after the shared ones."""

    shared: list[Key]
    pacer: list[Key]
    design: list[Key]

    @classmethod
    def of(cls, flight: Flight) -> Layout:
        keys = list(keys_of(flight))
        shared = [key for key in keys if key.path[0] != "pacer" and key.path != WEIGHTS]
        assert shared[-1].path[-1] == "slots"
        return cls(
            shared, *([key for key in keys if key.path[:-1] == path] for path in (("pacer",), ("pacer", "design")))
        )


class Saved(Flight):
    pacer: Any
    RELATIVE: bool
    FLIGHT_ID: float
    CONTROLLER_ID: float
    SHARED: int  # numbers before the weights
    PACER_SIZE: int
    DESIGN_SIZE: int
    # Of a state that release 0.2.0 saved for this design: its number, its size in C, and that of its pacer.
    OLD_FLIGHT_ID: float
    OLD_SIZE: int
    OLD_PACER_SIZE: int
    # Where its pacer kept past outputs and errors.
    OLD_OUTPUTS: int
    OLD_ERRORS_AT: int
    OLD_ERRORS: int

    @provided
    def _unpack_shared(self, saved: Numbers) -> None:
        """Sets the shared fields, and the schedule."""

    @provided
    def _unpack_pacer(self, saved: Numbers, at: int) -> None:
        """Sets the controller's fields."""

    def _open(self, saved: Numbers, any_design: bool) -> bool:
        """Reads a state, and tells whether it was sound. If not, the caller rolls back."""
        opened = False
        if len(saved) > self.SHARED and saved[0] == STATE_FORMAT:
            opened = self._open_current(saved, any_design)
        elif len(saved) > 15:
            opened = self._open_old(saved, any_design)
        return opened

    def _open_current(self, saved: Numbers, any_design: bool) -> bool:
        """Reads a state in the present format."""
        at = self.SHARED + int(clip(saved[self.SHARED - 1], 0.0, float(MOST_SLOTS)))
        own = saved[1] == self.FLIGHT_ID
        alike = saved[2] == self.CONTROLLER_ID
        # Of another kind of controller, only lambda is taken.
        stop = at + 1
        sound = any_design and not own and len(saved) > at
        if alike:
            stop = at + (self.PACER_SIZE + self.DESIGN_SIZE)
            sound = (own or any_design) and len(saved) == stop
        sound = sound and self._is_finite(saved, 3, stop)
        if sound:
            self._unpack_shared(saved)
            if not own:
                self.plan.outdate()
            if alike:
                self._unpack_pacer(saved, at)
                sound = self._takes_design(saved, at, any_design)
            else:
                sound = self._takes_lambda(saved[at], any_design)
            sound = sound and self._is_sound()
        return sound

    def _takes_design(self, saved: Numbers, at: int, any_design: bool) -> bool:
        """Checks the controller that was read."""
        sound = self.pacer.value >= 0
        if self.RELATIVE:
            first = at + self.PACER_SIZE
            sound = self.pacer.is_sound() and self.pacer.design.is_whole(saved, first)
            sound = sound and self.pacer.value <= 10 * saved[first + 4]
            if sound and not any_design:
                self.pacer.design.take(saved, first)
            if sound and self.pacer.value > 10 * self.pacer.design.lambda_max:
                self._move_to(self.pacer.log_value)
        else:
            sound = sound and self.pacer.value <= self.pacer.LAMBDA_MAX
        return sound

    def _takes_lambda(self, value: float, any_design: bool) -> bool:
        """Starts the controller at a saved lambda. Another design's may be higher."""
        most = self.design_lambda_max
        sound = 0 <= value <= most or (any_design and most < value <= 10 * most)
        if sound:
            self.restart_pacer(value)
        return sound

    def _open_old(self, saved: Numbers, any_design: bool) -> bool:
        """Reads a state of autodesign 0.2.0: its pacer, and then its flight."""
        last = saved[max(0, len(saved) - 1)]
        numbered = last >= LEAST_ID
        own = len(saved) == self.OLD_SIZE
        at = self.OLD_PACER_SIZE
        # C saved no numbers of designs. The others saved one after each part.
        if numbered:
            own = last == self.OLD_FLIGHT_ID and len(saved) == self.OLD_SIZE + 2
            at += 1
        own = own and self._is_old_flight(saved, at) and self._is_finite(saved, 0, at)
        if not own:
            at = self._find_old_flight(saved, numbered)
        sound = own or (any_design and at > 0)
        sound = sound and self._is_finite(saved, at, len(saved))
        if sound:
            sound = self._takes_lambda(saved[0], not own)
        if sound:
            if own:
                self._take_old_memory(saved)
            self._take_old_flight(saved, at)
        return sound and self._is_sound()

    def _find_old_flight(self, saved: Numbers, numbered: bool) -> int:
        """Finds where the flight starts behind a pacer of any size, or returns 0."""
        found = 0
        for at in range(1, len(saved) - 14):
            marked = saved[max(0, at - 1)] >= LEAST_ID
            likely = marked or (not numbered and saved[at + 2] > 1e8)
            if found == 0 and likely and self._is_old_flight(saved, at):
                found = at
        return found

    def _is_old_flight(self, saved: Numbers, at: int) -> bool:
        """Tells whether the numbers from here on can be those of 0.2.0's flight."""
        sound = abs(saved[at]) < 604800 and saved[at + 2] <= saved[at + 8]
        sound = sound and 0 < saved[at + 5] - saved[at + 4] <= 86400
        sound = sound and -1 <= saved[at + 6] < 1e9
        sound = sound and saved[at + 6] == floor(saved[at + 6])
        return sound and (saved[at + 7] == 0 or saved[at + 7] == 1)

    @spliced
    def _take_old_memory(self, saved: Numbers) -> None:
        if self.RELATIVE:
            for i in range(self.OLD_OUTPUTS):
                self.pacer.outputs[i] = saved[1 + i]
            for i in range(self.OLD_ERRORS):
                self.pacer.errors[i] = saved[self.OLD_ERRORS_AT + i]
        else:
            self._unpack_pacer(saved, 0)

    def _take_old_flight(self, saved: Numbers, at: int) -> None:
        """Takes its offset, budget, times and last report."""
        self.finder.start(0.0)
        self.guard.start(self.log_value)
        self.set_utc_offset(saved[at])
        self.renew(saved[at + 1], saved[at + 2], saved[at + 3])
        stepped_s = saved[at + 4]
        if self.start_s <= stepped_s < self.end_s:
            total = saved[at + 9]
            self.ledger.total = total
            self.ledger.counted = total
            self.ledger.glance(total)
            self._resume(stepped_s)
            self.plan.ideal = total
            self.plan.turn_day(self._local(stepped_s), total)
            self.plan.hear(self._local(self.start_s), self._local(stepped_s), total, total)
            if saved[at + 7] == 0:
                self._stop(OUTSIDE_HOURS)

    def _is_finite(self, saved: Numbers, first: int, stop: int) -> bool:
        """Tells whether these places hold numbers that cannot overflow."""
        finite = True
        for i in range(first, stop):
            finite = finite and -1e150 < saved[i] < 1e150
        return finite

    def _is_sound(self) -> bool:
        """Checks what was read."""
        span_s = max(abs(self.start_s), abs(self.end_s))
        sound = max(span_s, abs(self.clock.now_s)) < LAST_TIME_S
        sound = sound and abs(self.utc_offset_s) < 604800 and self.lambda_max > 0
        sound = sound and abs(self.plan.midnight_s - self.clock.now_s) < 2e6
        sound = sound and 0 <= self.stopped_by <= BAD_INPUT
        sound = sound and 0 <= self.finder.stage <= 2 and self.guard.is_sound()
        sound = sound and self.cost_cap.is_sound()
        return sound and self.ledger.is_sound() and self.plan.is_sound()


def old_memory(old_pacer: dict[str, int], flight: Flight) -> dict[str, int]:
    """What a relative flight can take of the fields of 0.2.0's pacer. A PI's one past output is the log of its λ."""
    if "outputs" in old_pacer and isinstance(vars(flight)["pacer"], Controller):
        order = min(ORDER, old_pacer["outputs"])
        return {"OLD_OUTPUTS": order, "OLD_ERRORS_AT": 1 + order, "OLD_ERRORS": order}
    return {"OLD_OUTPUTS": 0, "OLD_ERRORS_AT": 2, "OLD_ERRORS": int("derivative" not in old_pacer)}
