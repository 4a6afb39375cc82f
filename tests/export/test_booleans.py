"""Boolean fields and named constants, as the exports print and save them."""

import math
import re
from functools import cache

import pytest

from autodesign import export_design
from autodesign.flight.saving import PAUSED_AT
from tests.support import ROOT, loaded


@cache
def source(language):
    return export_design(ROOT / "tests/fixtures/v4/market.json", format=language, force=True)


def paused_flight():
    flight = loaded(source("python")).Flight(1000, 0, 86400)
    flight.update(0, math.nan)
    flight.set_paused("any true value")
    return flight


def test_booleans_are_saved_as_floats():
    state = paused_flight().state()
    assert repr(state["plan"]["paused"]) == "1.0"
    assert repr(state["misread"]) == "1.0"
    assert repr(state["clock"]["behind"]) == "0.0"


def test_booleans_are_restored_as_booleans():
    flight = loaded(source("python")).Flight(1000, 0, 86400)
    flight.restore(paused_flight().state_numbers())
    assert flight.plan.paused is True
    assert flight.clock.behind is False


@pytest.mark.parametrize("damaged", [0.5, 2.0, -1.0])
def test_a_state_that_is_neither_paused_nor_running_is_refused(damaged):
    flight = paused_flight()
    numbers = flight.state_numbers()
    assert numbers[PAUSED_AT] == 1
    numbers[PAUSED_AT] = damaged
    with pytest.raises(ValueError, match="damaged"):
        flight.restore(numbers)


@pytest.mark.parametrize("language", ["python", "c", "java", "go"])
@pytest.mark.parametrize("name", ["NO_LIMIT", "NO_AMOUNT", "NO_CEILING", "LONG_AGO_S", "RISEN"])
def test_a_named_constant_is_used_by_its_name(language, name):
    code = re.sub(r"(//|# ).*", "", source(language))
    assert len(re.findall(name.replace("_", "_?") + r"\b", code, re.IGNORECASE)) > 1
