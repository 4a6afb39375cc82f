"""The flight's parts, each on its own."""

import ast

import pytest

from autodesign.flight.purse import Purse
from tests.support import ROOT

DAY_S = 86400


def writes_to_other_parts(source):
    """Each `self.part.field` that is assigned or pushed to."""
    nodes = list(ast.walk(ast.parse(source)))
    targets = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    targets += [node.args[0] for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "push"]
    names = [ast.unparse(target).partition("[")[0] for target in targets]
    return [name for name in names if name.startswith("self.") and name.count(".") > 1]


def test_a_write_to_another_part_is_found():
    source = "self.a = 1\nself.plan.ideal += 1\nself.pacer.errors[i] = 0\npush(self.purse.grants, 1)"
    assert sorted(writes_to_other_parts(source)) == ["self.pacer.errors", "self.plan.ideal", "self.purse.grants"]


def test_each_part_changes_only_its_own_fields():
    found = {path.name: writes_to_other_parts(path.read_text()) for path in (ROOT / "autodesign/flight").glob("*.py")}
    assert "flight.py" in found
    assert {name: writes for name, writes in found.items() if writes} == {}


def test_a_grant_from_before_midnight_counts_against_the_new_days_cap():
    purse = Purse(PERIOD_S=60.0)
    purse.start(0.0)

    def grant(now_s, total):
        purse.date_grant(now_s)
        purse.advance(now_s, now_s // DAY_S * DAY_S)
        purse.hear(total, now_s, True)
        purse.grant(6.0, 6.0, purse.room(5000.0, 500.0))
        return purse.allowance

    # The bidder spends yesterday's last grant just after midnight, and each later one at once.
    spent_today = grant(DAY_S - 60, 0.0)
    for minute in range(200):
        spent_today += grant(DAY_S + 60 * minute, spent_today if minute else 0.0)
    assert spent_today == pytest.approx(500)
