"""On made-up logs whose causes are known, and on logs whose scores the simulation gives."""

import csv
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import autodesign
from autodesign.audit.changes import _reach
from autodesign.controllers.families import PI
from autodesign.scoring.scorer import Scorer
from autodesign.simulation.scores import measured, window_starts
from tests.made_up import START_S
from tests.made_up_pacers import CAUSES, campaigns, logged
from tests.support import cli, cli_json, market, relative, shared

TABLE = campaigns(120, seed=1)
ONE_EACH = TABLE[:6].assign(pacer="integrator", events=50_000.0, elasticity=2.0, delay=2)


@cache
def one_each(days=1, **keys):
    return logged(ONE_EACH, days=days, **keys)


def audit(log, *flags, name="log.csv"):
    log.to_csv(name, index=False)
    return cli_json("audit", name, "--no-report", *flags)


def verdicts(found):
    return [found["cohorts"][name]["verdict"] for name in sorted(found["cohorts"], key=lambda name: int(name[1:]))]


def test_each_cause_gets_its_verdict_and_campaigns_go_by_the_money():
    found = audit(logged(TABLE, seed=1))
    right = (TABLE["cause"] == verdicts(found)).groupby(TABLE["cause"]).mean()
    assert right.min() >= 0.85
    assert right["healthy"] == 1
    stakes = [each["at_stake"] for each in found["cohorts"].values()]
    assert (stakes, found["at_stake"]) == (sorted(stakes, reverse=True), pytest.approx(sum(stakes)))


def test_40_clicks_a_day_is_not_sick_for_being_lumpy():
    table = campaigns(40, causes=["healthy"]).assign(pacer="integrator", events=40.0)
    assert verdicts(audit(logged(table))).count("healthy") >= 38


def steady(spend, budget=1440.0, lam=0.5):
    return pd.DataFrame({"time": START_S + 60 * np.arange(len(spend)), "lambda": lam, "spend": spend, "budget": budget})


def test_the_figures_of_days_that_have_closed_forms():
    (early,) = audit(steady([2.0] * 720))["cohorts"].values()  # it logs no more once it has run out
    assert (early["verdict"], early["evidence"]) == (
        "ran-out",
        "The budget was gone after 50% of the plan, and λ did not move.",
    )
    assert [early[key] for key in ("at_stake", "cumulative_error", "spent_fraction")] == pytest.approx([720, 0.5, 1])
    (short,) = audit(steady([0.6] * 1440))["cohorts"].values()
    assert (short["verdict"], short["at_stake"], short["alive_fraction"]) == ("starved", pytest.approx(576), 1)
    wave = np.sin(np.arange(1440) * 2 * np.pi / 14)
    (swinging,) = audit(steady(1 + 0.8 * wave, lam=0.1 * 3 ** (wave / 2)))["cohorts"].values()
    assert swinging["evidence"] == "λ swings 2.9× every 14 min."


def test_the_scores_are_the_simulations():
    case = market(50, 0.1, drift=0.3, scenarios=("traffic",), loop={"delay_s": 120})
    scorer, design = Scorer(case), relative(case, PI(0.02, 0.0003), 0.01)
    batch = scorer._batch.runs(np.zeros(1, dtype=int))
    expected, trace = scorer._simulator.scores(design, batch), scorer.trace(design)
    plan = 50 * case.plan / case.plan.sum()
    found = measured(50, plan, trace.desired, trace.actual, trace.lambdas, window_starts(plan, 15, 2.5))
    assert found == pytest.approx({name: expected[name][0] for name in found}, rel=1e-6)


def by_campaign(log, column="spend"):
    return log.groupby(["campaign", log["time"] // 86400])[column]


FORMS = {
    "cumulative": lambda log: log.assign(spend=by_campaign(log).cumsum()),
    "velocity": lambda log: log.rename(columns={"spend": "velocity"}),
    "rows lost": lambda log: log.assign(spend=by_campaign(log).cumsum()).sample(frac=0.9, random_state=0),
    "jittered": lambda log: log.assign(time=log["time"] + np.random.default_rng(0).uniform(0, 9, len(log))),
    "budget left": lambda log: log.assign(budget_left=log["budget"] - by_campaign(log).cumsum()).drop(columns="budget"),
    "desired": lambda log: log.assign(desired_spend=log["budget"] / 1440),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_log_gives_the_same_verdicts(form):
    found, usual = audit(FORMS[form](one_each())), audit(one_each())
    assert verdicts(found) == list(CAUSES)
    assert found["spent_fraction"] == pytest.approx(usual["spent_fraction"], rel=0.01)


def test_several_days_are_each_a_budget_and_a_lifetime_budget_is_one():
    assert verdicts(daily := audit(one_each(3)))[:2] == ["healthy", "oscillating"]
    healthy = one_each(3).query("campaign == 'c0'").assign(budget=lambda log: 3 * log["budget"])
    for log, flags in (
        (healthy, ()),
        (healthy, ["--lifetime"]),
        (healthy.rename(columns={"budget": "Lifetime budget"}), ()),
    ):
        found = audit(log, *flags)["cohorts"]["c0"]
        assert (found["verdict"], found["budget"]) == ("healthy", pytest.approx(daily["cohorts"]["c0"]["budget"]))
    assert "--lifetime" in audit(healthy.assign(budget=healthy["budget"] * 2))["cohorts"]["c0"]["evidence"]


@pytest.mark.parametrize(
    "log",
    [
        steady([1.0] * 1440)[840:],
        steady([2.4] * 1440)[840:],
        steady([1.0] * 600),
        steady([0.0] * 480 + [1.5] * 960, lam=[0] * 480 + [0.5] * 960),
        steady([1.0] * 720 + [2.0] * 720, [1440] * 720 + [2160] * 720),
    ],
    ids=["the log starts late", "the campaign starts late", "the log ends early", "serving hours", "a raised budget"],
)
def test_a_part_of_a_day_is_judged_by_its_own_plan(log):
    (found,) = audit(log)["cohorts"].values()
    assert (found["verdict"], found["pe"], found["spent_fraction"]) == (
        "healthy",
        pytest.approx(0, abs=1e-6),
        pytest.approx(1),
    )


def test_the_plan_and_the_budgets_can_come_from_files():
    log = one_each(by_traffic=True)
    assert "--follow-requests" in " ".join(audit(log[log["campaign"] == "c0"])["warnings"])
    log[:1440][["time", "requests"]].to_csv("traffic.csv", index=False)
    ONE_EACH[["name", "budget"]].to_csv("budgets.csv", index=False)
    given = audit(log.drop(columns=["budget", "requests"]), "--traffic", "traffic.csv", "--budgets", "budgets.csv")
    assert verdicts(given) == list(CAUSES)
    assert given["swpe"] == pytest.approx(audit(log, "--follow-requests")["swpe"], rel=0.02)
    unknown = audit(one_each().drop(columns="budget"))
    assert "--budgets FILE" in unknown["warnings"][0]
    assert verdicts(unknown)[:2] == ["healthy", "oscillating"]
    assert verdicts(unknown)[4] != "healthy"


def test_what_a_log_cannot_say_is_named():
    log = pd.concat([steady([1.0] * rows).assign(campaign=f"c{rows}") for rows in (3, 100, 1440)])
    assert verdicts(found := audit(log)) == ["unclear", "unclear", "healthy"]
    assert "A verdict needs 3 h" in found["cohorts"]["c100"]["evidence"]
    steady([1.0] * 20).to_csv("log.csv", index=False)
    assert "longer log" in cli("audit", "log.csv", status=2).stderr
    assert "--requests-column" in cli("audit", "log.csv", "--follow-requests", status=2).stderr


def test_against_tells_a_real_change_from_chance():
    table = campaigns(30, causes=["healthy"]).assign(pacer="integrator", events=5000.0)
    for name, cause in (("again.csv", "healthy"), ("hot.csv", "oscillating")):
        logged(table.assign(cause=cause), seed=1).to_csv(name, index=False)
    same, better = (audit(logged(table), "--against", name)["against"] for name in ("again.csv", "hot.csv"))
    assert [each["could_be_chance"] for each in same.values()] == [True] * 4
    assert better["pe"]["could_be_chance"] is False
    assert better["pe"]["interval"][1] < 0
    assert "could be chance" in cli("audit", "log.csv", "--against", "again.csv", "--no-report").stdout


def test_an_interval_holds_where_one_campaign_in_ten_makes_the_whole_change():
    random, held, weights = np.random.default_rng(0), [], np.full(16, 1 / 16)
    for _ in range(300):
        after, before = 1 + 0.1 * random.standard_normal((2, 16))
        before -= 0.5 * (random.random(16) < 0.1)
        below, above = _reach([(after, weights), (before, weights)])
        held.append(-below <= 0.05 - (after - before).mean() <= above)
    assert 0.94 <= np.mean(held) < 0.995


def test_its_commands_lead_to_a_design_that_is_set_beside_the_logged_scores():
    names = {"c0": "=a", "c1": "<b>"}
    log = one_each().query("campaign in @names").replace(names).rename(columns={"lambda": "my knob"})
    found = cli_json("audit", log.to_csv("my log.csv", index=False) or "my log.csv", "--lambda-column", "my knob")
    with Path("audit/audit.csv").open(encoding="utf-8-sig") as stream:
        assert [(row["name"], row["verdict"]) for row in csv.DictReader(stream)] == [
            ("<b>", "oscillating"),
            ("'=a", "healthy"),
        ]
    assert "<b>" not in Path("audit/audit.html").read_text("utf-8")
    identify, run, export = (shlex.split(command)[1:] for command in found["next"])
    cli(*identify, "--no-plot")
    assert "Today's, in its log" in cli(*run, "--trials", 60, "--no-report").stdout
    cli(*export)
    study = autodesign.open_run("runs/better").study
    assert study.settings.logged.swpe == pytest.approx(found["swpe"], rel=1e-3)
    assert study.loop.lambda_limits[1] == pytest.approx(log["my knob"].max())


def test_the_logs_of_yahoos_simulator():
    wild, calm = (
        cli_json("audit", shared(f"data/pacing_logs/{n}.csv.gz"), "--no-report") for n in ("mystique", "calm_dither")
    )
    assert [{each["verdict"] for each in log["cohorts"].values()} for log in (wild, calm)] == [
        {"oscillating"},
        {"healthy"},
    ]
    drifts = sorted(each["cumulative_error"] for each in wild["cohorts"].values())
    assert drifts[-2:] == pytest.approx([0.18, 0.2], abs=0.005)
