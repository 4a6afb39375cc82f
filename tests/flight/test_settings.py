"""A campaign's own settings, designs as data, and states that travel. Expected values are closed forms."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

import autodesign
from tests.export import drivers
from tests.flying import DAY_S, HOUR_S, MONDAY_S, NOON_S, Trouble, during, fly, stall
from tests.support import ROOT, cli, cli_json, edit, flight_module, loaded, readme_module

STEEPNESS = pytest.mark.parametrize("elasticity", [0.5, 5])
FILE = ROOT / "tests/fixtures/v2/zero-pole.json"


def setting(name, value):
    return lambda flight, now: getattr(flight, name)(value)


def started(minutes=30, module=None):
    flight = (module or readme_module()).Flight(1440, MONDAY_S, MONDAY_S + DAY_S, 0.1)
    for k in range(minutes):
        flight.update(MONDAY_S + 60 * k, 0.9 * max(0, k - 2))
    return flight


@STEEPNESS
@pytest.mark.parametrize("slots", [168, 672])
def test_a_schedule_multiplies_the_plan_in_local_time(elasticity, slots):
    hours = np.tile([0] * 8 + [1] * 6 + [1.2] * 6 + [0] * 4, 7)

    def change(flight, now):
        flight.set_utc_offset(2 * HOUR_S)
        flight.set_schedule(np.repeat(hours, slots // 168))

    spent = fly(readme_module(), elasticity=elasticity, drift=24 / 13.2, change=change).spent.reshape(24, -1).sum(1)
    assert spent == pytest.approx(500 * hours[2:26] / 13.2, rel=0.04 if elasticity > 1 else 0.1)


@STEEPNESS
def test_a_pause_spends_nothing_and_its_end_makes_no_burst(elasticity):
    flown = fly(readme_module(), elasticity=elasticity, change=lambda f, now: f.set_paused(NOON_S <= now < 18 * HOUR_S))
    assert (flown.spent[720:1080].sum(), set(flown.reasons[720:1080])) == (0, {"paused"})
    assert (flown.lambdas[1080], flown.share) == pytest.approx((flown.lambdas[719], 1), rel=0.005)
    assert flown.spent.max() < 1.3 * 250 / 360


@STEEPNESS
@pytest.mark.parametrize("trouble", [Trouble(), Trouble(price=during(30 * HOUR_S, DAY_S, 0.8)), stall(NOON_S, 1200)])
def test_no_day_passes_its_cap(elasticity, trouble):
    keys = {"budget": 1500, "days": 3, "elasticity": elasticity, "initial": 0}
    flown = fly(readme_module(), None, trouble, change=setting("set_daily_cap", 300), **keys)
    assert flown.spent.reshape(3, -1).sum(axis=1) == pytest.approx([300] * 3, rel=0.01)
    assert flown.reasons[2000] == "daily-cap"


def test_ahead_by_a_ratio_follows_its_closed_form():
    spent = fly(readme_module(), elasticity=3, change=setting("set_ahead", 1.5)).spent.cumsum() / 500
    assert spent == pytest.approx(1 - (1 - np.arange(1, 1441) / 1440) ** 1.5, abs=0.01)


@pytest.mark.parametrize("elasticity", [1, 3, 5])
@pytest.mark.parametrize("initial", [0, 0.002])
def test_as_fast_as_is_safe_is_done_in_four_hours_and_never_passes_the_budget(elasticity, initial):
    keys = {"elasticity": elasticity, "right": 0.002, "initial": initial}
    flown = fly(readme_module(), change=setting("set_ahead", math.inf), **keys)
    assert flown.spent[:240].sum() >= 475
    assert flown.share <= 1.01


def test_a_ceiling_holds_and_winds_nothing_up():
    flown = fly(readme_module(), change=lambda flight, now: flight.set_lambda_max(0.08 if now < NOON_S else 1))
    assert (flown.lambdas[:720].max(), flown.reasons[700]) == (pytest.approx(0.08, rel=1e-12), "at-lambda-max")
    assert flown.spent.max() < 1.3 * 340 / 720
    assert flown.share == pytest.approx(1, abs=0.005)


def test_the_floor_scales_with_the_cost_of_an_event():
    module, unit = flight_module(0.05, 0.0004, 0.1, 0.5), 1e4
    small = fly(module, budget=50, cost=0.5)
    large = fly(module, budget=50 * unit, cost=0.5 * unit, change=setting("set_cost_per_event", 0.5 * unit))
    assert large.lambdas == pytest.approx(small.lambdas, rel=1e-6)


GOOD = {"set_cost_per_event": 0.01, "set_schedule": [1, 2] * 84, "set_lambda_max": 0.5, "set_end": MONDAY_S + 2 * DAY_S}
GOOD |= {"set_paused": False, "set_daily_cap": 900, "set_ahead": 1.1, "set_cost_cap": 0.8, "set_results": 40}
BAD = {"set_cost_per_event": -1, "set_lambda_max": 0, "set_end": MONDAY_S * 1000, "set_daily_cap": -1, "set_ahead": 0.5}
BAD |= {"set_cost_cap": 0, "set_results": -1}


def test_a_setter_that_is_repeated_or_refused_changes_nothing():
    flight = started()
    for name, value in GOOD.items():
        getattr(flight, name)(value)
    flight.update(MONDAY_S + 1800, 26)
    state = flight.state()
    refused = [*BAD.items(), *((name, math.nan) for name in BAD)]
    refused += [("set_schedule", each) for each in ([], [1] * 167, [1] * 167 + [-1], [math.nan] * 168, None, "1" * 168)]
    for name, value in refused:
        with pytest.raises(ValueError, match=r"must|schedule is"):
            getattr(flight, name)(value)
    for name, value in GOOD.items():
        getattr(flight, name)(value)
    assert flight.state() == state


def test_numpy_inputs_leave_a_state_that_json_takes():
    flight = readme_module().Flight(np.float32(500), np.int64(MONDAY_S), np.int64(MONDAY_S + DAY_S), np.float32(0.1))
    for name, value in GOOD.items():
        getattr(flight, name)(np.asarray(value)[()])
    flight.set_budget(np.int32(400))
    for k in np.arange(9):
        assert type(flight.update(MONDAY_S + 60 * k, np.float32(0.1) * k, MONDAY_S + 60 * k - 120)) is float
    assert json.loads(json.dumps([flight.state(), flight.status()])) == [flight.state(), flight.status()]


def designed(*flags, period=60):
    cli("init", "mine", "--budget", 500, "--period", period, "--delay", 120, "--cpm", 4, "--force")
    return cli_json("export", "mine/study.toml", *flags, "--adaptation", "relative", "--floor", 0.001, "--force")


@pytest.mark.parametrize(
    "flags",
    [
        ("--kp", 0.05, "--ki", 0.0002),
        ("--kp", 0.03, "--ki", 0.0002, "--kd", 0.001, "--filter", 60),
        ("--gain", 0.0002, "--zero", 0.01, "--pole", 0.05, "--pole", 0.08, "--integrator"),
    ],
)
def test_a_design_of_any_family_loads_and_paces_as_its_own_export_does(flags):
    Path("design.json").write_text(json.dumps(file := designed(*flags)))
    own, trouble = loaded(cli("export", "design.json", "--format", "python").stdout), Trouble(price=during(0, DAY_S, 2))
    taken = fly(readme_module(), None, trouble, restarting=True, change=setting("set_design", file["flight"]))
    assert taken.lambdas == pytest.approx(fly(own, None, trouble).lambdas, rel=1e-9)
    flight = started()
    before = flight.status()
    flight.set_design(file["flight"])
    assert flight.status() == before
    assert flight.update(MONDAY_S + 1800, 0.9 * 27 + 1) == pytest.approx(before["lambda"], rel=1e-3)


def test_damaged_numbers_and_another_periods_are_refused_and_the_old_design_carries_on():
    numbers, flight = designed("--kp", 0.05, "--ki", 0.0002)["flight"], started()
    state, damaged = flight.state(), [[], numbers[:-1], [*numbers, 0], numbers[::-1], None, json.dumps(numbers)]
    for i, number in enumerate(numbers):
        damaged += [[*numbers[:i], each, *numbers[i + 1 :]] for each in (number * 1.0001 + 1e-9, -number - 1, math.nan)]
    for each in [*damaged, designed("--kp", 0.05, "--ki", 0.0002, period=30)["flight"]]:
        with pytest.raises(ValueError, match=r"damaged|another period"):
            flight.set_design(each)
    assert flight.state() == state


def test_a_row_of_the_coefficient_table_is_found_by_its_true_name():
    names = ["-20% sale", "'-20% sale", '=SUM("é")']
    designed("--kp", 0.05, "--ki", 0.0002)
    edit(Path("mine/study.toml"), 'name = "Campaign"', f"name = {json.dumps(names[0])}")
    with Path("mine/study.toml").open("a") as study:
        study.writelines(f"[[cohorts]]\nname = {json.dumps(name)}\nbudget = 400\n" for name in names[1:])
    cli("fleet", "mine/study.toml", "--out", "fleet", "--trials", 60, "--workers", 1, "--no-report")
    with Path("fleet/coefficients.csv").open(newline="", encoding="utf-8-sig") as stream:
        rows = {json.loads(row["name_json"]): json.loads(row["flight"]) for row in csv.DictReader(stream)}
    stored = [json.loads(path.read_text("utf-8")) for path in Path("fleet/designs").iterdir()]
    assert rows == {file["provenance"]["study"]: file["flight"] for file in stored}
    assert list(rows) == names
    started().set_design(rows["-20% sale"])


def test_adopt_takes_the_accounts_and_lambda_of_another_design():
    other, flight = started(module=flight_module(0.05, 0.0002, delay_s=120)), readme_module().Flight(1, 2, 3)
    with pytest.raises(ValueError, match="another design"):
        flight.restore(other.state())
    flight.adopt(other.state())
    assert (flight.status(), flight.budget, flight.end_s) == (other.status(), 1440, MONDAY_S + DAY_S)
    assert flight.state_numbers()[-20:] == started().state_numbers()[-20:]


def test_a_damaged_state_is_refused_whole():
    flight, other = started(), started(60).state()
    before, pacer = flight.state(), other["pacer"]
    damaged = [
        {},
        None,
        [],
        "state",
        7,
        other | {"ledger": {}},
        other | {"budget": "many"},
        other | {"end_s": math.nan},
    ]
    damaged += [other | {"pacer": pacer | {"value": 50, "log_value": math.log(50)}}, started().state_numbers()[:-1]]
    for state in damaged:
        for call in (flight.restore, flight.adopt):
            with pytest.raises(ValueError, match="damaged"):
                call(state)
    assert flight.state() == before


def test_go_refuses_json_that_is_no_state():
    Path("pacer.go").write_text(autodesign.export_design(FILE, format="go").replace("package pacer", "package main"))
    foreign = json.dumps(started(module=flight_module(0.05, 0.0002, delay_s=120)).state())
    Path("main.go").write_text(f"""package main
        import ("encoding/json"; "fmt")
        func main() {{
            for _, saved := range []string{{"{{}}", "null", "[]", `{foreign}`, `{json.dumps(started().state())}`}} {{
                f := NewFlight(7, 1, 2, 0.9, 0)
                fmt.Println(json.Unmarshal([]byte(saved), f) == nil, f.Budget)
            }}
        }}""")
    assert drivers.call(Path(), "go", "run", "pacer.go", "main.go").splitlines() == ["false 7"] * 4 + ["true 1440"]


@pytest.mark.parametrize("language", ["c", "java", "go"])
def test_a_state_opens_in_another_language_and_no_time_hangs_a_call(language, tmp_path):
    flight = started()
    flight.set_schedule([1, 2] * 84)
    calls = [("take_off", 1, 2, 3), *(("append", each) for each in flight.state_numbers()), ("restore",)]
    calls += [("update", MONDAY_S + 1800, 26), ("state",), *(("item", i) for i in range(len(flight.state_numbers())))]
    for scale in (1e3, 1e9, 1e80, -1e9):
        calls += [("update", scale * MONDAY_S, 27), ("reason",), ("update_dated", MONDAY_S + 1860, 27, scale * DAY_S)]
    calls += [("set_end", 9e10), ("update", 8e10, 28), ("update", MONDAY_S, 28), ("reason",)]
    rows = [(0, drivers.ACTIONS[name], *[*map(float, inputs), 0, 0, 0, 0, 0][:5]) for name, *inputs in calls]
    found, expected = (
        getattr(drivers, each)(tmp_path, [autodesign.export_design(FILE, format=each, name="p0")], [{"flight"}], rows)
        for each in (language, "python")
    )
    assert found == pytest.approx(expected, rel=1e-9)
    assert flight.update(MONDAY_S + 1800, 26) in expected


@pytest.mark.parametrize(
    ("flight", "now_s", "spent", "reason"),
    [
        ((500, MONDAY_S, MONDAY_S + DAY_S), MONDAY_S * 1000, 0, "bad-input"),
        ((500, MONDAY_S * 1000, (MONDAY_S + DAY_S) * 1000), MONDAY_S * 1000, 0, "bad-input"),
        ((500, MONDAY_S + DAY_S, MONDAY_S), MONDAY_S, 0, "bad-input"),
        ((math.nan, MONDAY_S, MONDAY_S + DAY_S), MONDAY_S, 0, "bad-input"),
        ((500, MONDAY_S, MONDAY_S + DAY_S), MONDAY_S - 1, 0, "not-started"),
        ((500, MONDAY_S, MONDAY_S + DAY_S), MONDAY_S + DAY_S, 0, "ended"),
        ((500, MONDAY_S, MONDAY_S + DAY_S), MONDAY_S + 600, 500, "budget-spent"),
    ],
)
def test_a_flight_that_bids_nothing_says_why(flight, now_s, spent, reason):
    flight = readme_module().Flight(*flight)
    assert (flight.update(now_s, spent), flight.status()["reason"], flight.allowance()) == (0, reason, 0)


def in_14_digits(state):
    return json.loads(json.dumps(state), parse_float=lambda text: float(f"{float(text):.14g}"))


@pytest.mark.parametrize("call", ["restore", "adopt"])
@pytest.mark.parametrize(
    "trouble", [Trouble(), stall(NOON_S, 2400), stall(NOON_S, 2400, dated=True)], ids=["calm", "stall", "dated stall"]
)
def test_a_state_survives_json_that_keeps_14_digits(call, trouble):
    module = flight_module(0.03, 0.0001, 0.01, 0.2, delay_s=900, period_s=300, lambda_limits=(0, 2 / 3))
    keys = {"trouble": trouble._replace(late=lambda random, _: random.uniform(0, 9)), "cost": 0.2, "initial": 0}

    def rounded(flight, _):
        getattr(flight, call)(in_14_digits(flight.state()))

    assert fly(module, change=rounded, **keys).lambdas == pytest.approx(fly(module, **keys).lambdas, rel=1e-4)
    pacer = module.Pacer(0.1)
    pacer.restore(in_14_digits(module.Pacer(1).state() | {"design": float(pacer.state()["design"])}))
    assert pacer.value == pytest.approx(2 / 3)
