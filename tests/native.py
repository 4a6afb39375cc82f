"""An export's C, behind the names that its Python has. It is about fifty times as fast, for thousands of days."""

import ctypes
import math
import tempfile
from array import array
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from autodesign.export.code import generate
from autodesign.export.coefficients import read_coefficients
from tests.export.drivers import call
from tests.support import ROOT, loaded

_NUMBER, _POINTER, _WHOLE = ctypes.c_double, ctypes.c_void_p, ctypes.c_int
_SETTERS = "budget utc_offset cost_per_event lambda_max end daily_cap ahead cost_cap results"
_CALLS = {
    "init": (None, *[_NUMBER] * 5),
    "update_with_as_of": (_NUMBER, *[_NUMBER] * 3),
    "allowance": (_NUMBER,),
    "renew": (None, *[_NUMBER] * 3),
    "grant": (None, _WHOLE, _POINTER),
    "grants": (None, _POINTER, _WHOLE, _POINTER),
    "state": (_WHOLE, _POINTER),
    "set_paused": (None, _WHOLE),
    **dict.fromkeys(("restore", "adopt", "set_schedule"), (_WHOLE, _POINTER, _WHOLE)),
    **{f"set_{name}": (None, _NUMBER) for name in _SETTERS.split()},
}


class _Status(ctypes.Structure):
    _fields_ = (
        ("reason", ctypes.c_char_p),
        *((name, _NUMBER) for name in ("lambda", "spent", "planned", "gates_ran_out")),
    )


def _library(source):
    with tempfile.TemporaryDirectory() as folder:
        text = source.replace("static inline ", "") + "int size(void) { return sizeof(pacer_flight_t); }\n"
        Path(folder, "pacer.c").write_text(text)
        call(folder, "gcc", "-O1", "-shared", "-fPIC", "-Wl,-Bsymbolic", "pacer.c", "-o", "pacer.so", "-lm")
        return ctypes.PyDLL(f"{folder}/pacer.so")


def native(found, edit=lambda source: source):
    """Of some coefficients. `edit` changes the C first. The gate is Python's."""
    library, python, c = _library(edit(generate(found, "c", "pacer"))), loaded(generate(found, "python", "pacer")), {}
    for name, (result, *arguments) in (_CALLS | {"status": (_Status,)}).items():
        c[name] = getattr(library, f"pacer_flight_{name}")
        c[name].restype, c[name].argtypes = result, [_POINTER, *arguments]

    class Flight:
        def __init__(self, budget, start_s, end_s, initial_lambda=0.0, utc_offset_s=0.0):
            self._own = ctypes.create_string_buffer(library.size())
            c["init"](self._own, budget, start_s, end_s, initial_lambda, utc_offset_s)

        def update(self, now_s, spent, as_of_s=None):
            return c["update_with_as_of"](self._own, now_s, spent, math.inf if as_of_s is None else as_of_s)

        def grant(self, gates=1):
            c["grant"](self._own, gates, found := (_NUMBER * 4)())
            return found[:]

        def grants(self, lately):
            lately, found = array("d", lately), array("d", bytes(32 * len(lately)))
            c["grants"](self._own, *lately.buffer_info(), found.buffer_info()[0])
            return [found[i : i + 4].tolist() for i in range(0, len(found), 4)]

        def status(self):
            status = c["status"](self._own)
            return {name: getattr(status, name) for name, _ in status._fields_} | {"reason": status.reason.decode()}

        def state(self):
            count = c["state"](self._own, saved := (_NUMBER * 1200)())
            return saved[:count]

    def taking_a_list(function):
        def method(flight, numbers):
            numbers = array("d", numbers)
            if function(flight._own, *numbers.buffer_info()):
                raise ValueError("refused")

        return method

    for name in _CALLS.keys() - vars(Flight).keys():
        plain = lambda flight, *inputs, function=c[name]: function(flight._own, *inputs)  # noqa: E731
        setattr(Flight, name, taking_a_list(c[name]) if _POINTER in _CALLS[name] else plain)
    return SimpleNamespace(Flight=Flight, Gate=python.Gate, PERIOD_S=python.PERIOD_S, DELAY_S=python.DELAY_S)


@cache
def fast_module():
    """The C of `readme_module`."""
    return native(read_coefficients(ROOT / "tests/fixtures/v2/zero-pole.json"))
