"""The order of every saved field. Users' stored states depend on it, and tests/fixtures pins it.

A flight's state is one flat list of numbers, the same in every language:

    a header of three numbers, FIELDS, the schedule's weights, the pacer's fields, and for a relative design DESIGN

A boolean is saved as 0 or 1. Add a new field at the end of FIELDS, and never move or remove one.
The header's first number says how many numbers a state has there, so each release reads those that it knows, and takes
any that the state lacks as 0.
"""

from __future__ import annotations

from typing import NamedTuple

from autodesign.compiler import Part
from autodesign.compiler.fields import FieldKey, booleans_of, count, fields_of, keys_of

_LEDGER = (
    "total offset counted refunded withheld standing covered_s planned served_s money due span_s jump since_jump_s "
    "fall refund fell_from fell_s"
)
# Each row is a part, and some of its fields. "name:20" is a list of twenty. "-name" is no longer used: its place
# repeats the next field, so that whatever an old state has there is overwritten.
FIELDS = (
    ("", "utc_offset_s cost_per_event lambda_max budget start_s end_s stopped_by misread"),
    ("", "kept_log_value kept_stage -undone_s"),
    ("clock", "now_s next_step_s landed_s leap_s behind behind_s"),
    ("history", "times_s:20 planned:20 served_s:20 log_values:20"),
    ("ledger", _LEDGER),
    ("guard", "anchor sold_at trust usual -money -due -span_s quiet_due quiet_s -unseen lump"),
    ("finder", "stage -sales_wanted sales set_s money due"),
    ("cost_cap", "cap ceiling results priced money span_s seen scatter -hoped total waiting doubted"),
    ("cost_cap", "-kept_results -kept_priced -kept_seen -kept_scatter"),
    ("cost_cap.ledger", _LEDGER),
    ("plan", "paused daily_cap ahead rate wanted capped -pace planned served_s ideal remaining reweigh_s"),
    ("plan", "midnight_s opening last_opening"),
    ("plan.calendar", "slots"),
    # Release 0.3.0 ends here.
    ("purse", "ends_s:12 grants:12 from_s allowance has_granted total covered_s"),
    ("purse", "midnight_s opening last_opening risen granted_today"),
    ("guard", "recent risked_s saved_s probes"),
    ("plan", "jumped"),
    # Release 0.5.0 ends here.
    ("tail", "gaps_s:8 time_s planned served_s money_flows:8 serving_flows:8"),
    ("history", "granted:20"),
    ("usage", "granted covered debt slot_s granted_s:12 ran_out_s:12 gates_set streak cut spends_ungranted"),
)
WEIGHTS = ("plan", "calendar", "weights")
CONTROLLER = (("pacer", "value log_value outputs:5 errors:5 debt settled_for"),)
DESIGN = (("pacer.design", "format period_s delay_s lambda_min lambda_max elasticity floor cost a:5 b:6 checksum"),)
# A bare pacer or sensor has those of these that its design needs. So has the flight of a design that is not relative.
BARE = {
    "pacer": "value integral last_error derivative outputs errors log_value estimate weight requests level history",
    "sensor": "inputs outputs",
}


def arrange(part: Part, kind: str) -> None:
    """Put the fields of a bare pacer or sensor that has been started in their declared order."""
    fields, order = fields_of(part), BARE[kind].split()
    assert fields.keys() <= set(order), f"a field of the {kind} is not declared"
    assert not booleans_of(part), f"a bare {kind} saves its fields as they are, so none can be a boolean"
    for name in filter(fields.__contains__, order):
        vars(part)[name] = vars(part).pop(name)


def _keys(rows: tuple[tuple[str, str], ...]) -> list[FieldKey]:
    named = ((part, *field.partition(":")) for part, fields in rows for field in fields.split())
    keys: list[FieldKey] = []
    for part, name, _, size in reversed(list(named)):
        keys.append(keys[-1] if name[0] == "-" else FieldKey((*filter(None, part.split(".")), name), int(size or 0)))
    return keys[::-1]


def place_of(*path: str) -> int:
    """How many of the numbers of FIELDS come before this field."""
    keys = _keys(FIELDS)
    return count(keys[: [key.path for key in keys].index(path)])


class Layout(NamedTuple):
    """The fields of one flight's state, in their order."""

    shared: list[FieldKey]
    pacer: list[FieldKey]
    design: list[FieldKey]

    @classmethod
    def of(cls, flight: Part) -> Layout:
        """Of a flight that has been started."""
        pacer = vars(flight)["pacer"]
        if hasattr(pacer, "design"):
            layout = cls(_keys(FIELDS), _keys(CONTROLLER), _keys(DESIGN))
        else:
            arrange(pacer, "pacer")
            layout = cls(_keys(FIELDS), list(keys_of(pacer, ("pacer",))), [])
        odd = {key for keys in layout for key in keys} ^ {key for key in keys_of(flight) if key.path != WEIGHTS}
        assert not odd, f"the flight and its declared state differ in {', '.join(map(str, odd))}"
        return layout
