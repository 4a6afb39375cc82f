"""Logs as teams really have them. benchmarks/audits.py grades thousands of campaigns in this way."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.audit.test_audit import audit, one_each, steady
from tests.made_up import START_S, steep_log
from tests.made_up_logs import graded, peaked_day, rates
from tests.made_up_pacers import campaigns, logged
from tests.manual import recipe
from tests.native import fast_module
from tests.support import cli, cli_json, loaded, shared


def test_campaigns_of_known_health_in_every_form():
    table = pd.concat(graded(seed, 10, audit) for seed in range(200, 216))
    assert (np.array(rates(table)) <= (0.02, 0.02, 0.15)).all()
    assert table["spent"].to_numpy() == pytest.approx(table["money"])


CASES = {
    "serving-hours.csv.gz": {"healthy": 500},
    "pause-1h.csv.gz": {"healthy": 499.8},
    "pause-8h.csv.gz": {"healthy": 499.56},
    "pause-no-rows.csv.gz": {"healthy": 499.7},
    "hourly-total.csv": {"healthy": 1499.52},
    "total-reads-zero.csv.gz": {"healthy": 999.79},
    "rows-only-with-spend.csv.gz": {"healthy": 998.4},
    "burnt-early.csv.gz": {"ran-out": 498.79},
    "rows-stop.csv.gz": {"healthy": 499.79, "unclear": 293.41},
    "micros.csv.gz": {"healthy": 999.79},
    "first-evening.csv.gz": {"healthy": 494.56},
    "letter-case.csv.gz": {"healthy": 999.79},
    "hourly-report.csv": {"healthy": 2059.99},
    "no-budget.csv": {"unclear": 1266.66},
}


def test_the_shared_cases():
    for name, expected in CASES.items():
        found = cli_json("audit", shared(f"cases/logs/{name}"), "--no-report")["cohorts"].values()
        assert {each["verdict"]: round(each["spent"], 2) for each in found} == expected, name
    for budgets in shared("cases/logs").glob("budgets-*.csv"):
        found = cli_json("audit", shared("cases/logs/starved.csv.gz"), "--budgets", budgets, "--no-report")
        assert (found["cohorts"]["C1"]["verdict"], round(found["at_stake"])) == ("starved", 200)


def alone(log, *flags):
    (found,) = audit(log, *flags)["cohorts"].values()
    return found


def test_a_log_from_noon_whose_total_passes_the_budget_is_not_healthy():
    log = steady(720 + 2.0 * np.arange(-720, 720), lam=np.linspace(0.4, 0.5, 1440))[720:]
    found = alone(log.rename(columns={"spend": "spent_today"}))
    assert (found["verdict"], found["spent"], round(found["spent_fraction"], 2)) == ("ran-out", 2158, 1.5)


def test_an_ambiguous_story_names_the_flag_that_settles_it():
    log = steady([1.5] * 960 + [0.0] * 480, lam=[*np.linspace(0.4, 0.5, 960), *[0] * 480])
    assert alone(log)["verdict"] == "unclear"
    assert "--hours" in alone(log)["evidence"]
    assert alone(log, "--hours", "00:00-16:00")["verdict"] == "healthy"
    assert alone(log, "--hours", "00:00-24:00")["verdict"] not in ("healthy", "unclear")
    assert "--budgets" in alone(log.drop(columns="budget"))["evidence"]
    assert "_micros" in alone(steady([1e6] * 1440))["evidence"]
    lossy = steady(1 + 0.01 * np.sin(np.arange(1440)), lam=np.linspace(0.4, 0.5, 1440)).sample(
        frac=0.85, random_state=0
    )
    assert alone(lossy)["spent"] == pytest.approx(lossy["spend"].sum())
    assert "rows are missing" in alone(lossy)["evidence"]
    steady([1, 2, 3, 4, 3.5, 5, 6, 7, 8, 9]).to_csv("log.csv", index=False)
    assert "--spend-kind" in cli("audit", "log.csv", status=2).stderr


@pytest.mark.parametrize(
    ("hourly", "verdict"),
    [
        ([60] * 24, "healthy"),
        ([170] * 8 + [80], "ran-out"),
        ([40] * 24, "starved"),
        ([110] * 10 + [340 / 14] * 14, "off-plan"),
    ],
)
def test_a_report_with_no_lambda_is_graded_by_spend_and_budgets_match_by_id(hourly, verdict):
    rows = [
        (START_S + 3600 * i, 7, "Shoes", age, spend / 2) for i, spend in enumerate(hourly) for age in ("young", "old")
    ]
    Path("budgets.csv").write_text("id,name,budget\n7,Old name,1440\n8,Shoes,5\n")
    found = alone(
        pd.DataFrame(rows, columns=["time", "campaign_id", "campaign_name", "age", "spend"]), "--budgets", "budgets.csv"
    )
    assert (found["verdict"], found["spent"], found["schedule"]) == (verdict, pytest.approx(sum(hourly)), None)


def test_names_that_differ_in_case_and_run_side_by_side_stay_apart():
    found = audit(one_each().query("campaign < 'c2'").replace({"c0": "Shoes", "c1": "shoes "}))
    assert len(found["cohorts"]) == 2
    assert "kept apart" in found["warnings"][0]


def test_identify_shares_the_reading():
    table = campaigns(1, causes=["healthy"]).assign(pacer="integrator", events=300.0, budget=300.0)
    logged(table, days=2, hours=(9, 17)).query("spend > 0").drop(columns="requests").to_csv("log.csv", index=False)
    assert cli_json("identify", "log.csv", "--no-plot", "--write", "s.toml")["cost_per_event"] == pytest.approx(
        1, rel=0.25
    )
    assert tomllib.loads(Path("s.toml").read_text())["plan"] == {"hours": "09:00-17:00"}
    steep_log(0)[0].to_csv("log.csv", index=False)
    assert "cannot bound the gain" in cli("identify", "log.csv", "--no-plot").stderr


def test_one_days_log_gives_the_next_day_its_own_plan_and_a_small_campaign_keeps_its_even_one():
    log, _ = peaked_day(fast_module(), 0)
    found = alone(log)
    assert found["verdict"] == "starved"
    assert found["spent"] < 350
    assert "set_schedule" in found["advice"]
    Path("audit.json").write_text(cli("audit", "log.csv", "--json").stdout)
    after, value = peaked_day(fast_module(), 1, loaded(recipe("def schedules")).schedules("audit.json")["log"])
    assert after["spend"].sum() > 475
    assert value > 0.95
    for seed in range(5):
        assert set(alone(peaked_day(fast_module(), seed, events=100, peaked=False)[0])["schedule"]) == {1}
