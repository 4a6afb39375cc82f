"""On made-up logs whose truth is known."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import autodesign
from autodesign.model.market import Market, draw_market
from tests.made_up import START_S, pacing_log, steep_log, traffic_at
from tests.support import cli, cli_json, shared, shared_rows

made = cache(pacing_log)


def identify(log, *flags):
    log.to_csv("log.csv", index=False)
    return cli_json("identify", "log.csv", "--no-plot", *flags)


def ends(found):
    return found["gain_min"], found["gain_max"]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"even": True},
        {"noise": 0.3},
        {"gains": (0.05, 5e-5)},
        {"gains": (0.005, 0.0005), "delay": 3},
        {"gains": (0.005, 0.0003), "delay": 2, "period": 60},
        {"gains": (0.02, 0.0005), "delay": 6, "logs_late": False},
    ],
    ids=str,
)
def test_a_linear_plant_under_feedback(keys, seed):
    log, truth = made(seed, **keys)
    found, period = identify(log), keys.get("period", 10)
    assert ends(found) == pytest.approx(truth, rel=0.15)
    assert found["period_s"] == period
    assert found["delay_s"] == pytest.approx(keys.get("delay", 0) * period, abs=period)
    assert found["noise"] == pytest.approx(keys.get("noise", 0.05), rel=0.1)


@pytest.mark.parametrize(("power", "delay"), [(2, 0), (2, 12), (0.5, 3)])
def test_the_gain_is_the_slope_and_not_the_ratio(power, delay):
    log, truth = made(power=power, dither=0.1, delay=delay, gains=(0.002, 0.0002))
    found = identify(log)
    assert ends(found) == pytest.approx(truth, rel=0.25)
    assert (found["delay_s"], found["warnings"]) == (10 * delay, [])


@pytest.mark.parametrize("keys", [{"noise": 0}, {"gains": (0.0005, 5e-5)}, {"gains": (0, 0)}], ids=str)
def test_a_log_that_cannot_show_the_slope_says_so_and_the_study_takes_the_safe_side(keys):
    log, truth = made(power=2, **keys)
    found = identify(log, "--write", "study.toml", "--gain-range")
    assert all(
        words in " ".join(found["warnings"]) for words in ("show the slope", "show the reporting delay", "0.9 or 1.1")
    )
    loop = autodesign.load_study("study.toml").loop
    assert loop.gain_max >= 0.98 * truth[1]
    assert loop.delay_s >= 60
    assert "does not show the slope" in cli("identify", "log.csv", "--no-plot", "--write", "study.toml").stderr
    loop = autodesign.load_study("study.toml").loop
    assert loop.market
    assert loop.sensor.kind == "period"
    assert loop.elasticity[0] <= 2 <= loop.elasticity[1]


def uneven(log, column):
    """Rows at uneven times, each with the spend since the row before."""
    random = np.random.default_rng(0)
    times = np.cumsum(random.uniform(0.5, 3, 49_000))
    total = np.interp(times, np.arange(len(log) + 1) * 10, np.append(0, log["spend"].cumsum()))
    spend = total if column == "cumulative_spend" else np.diff(total, prepend=0)
    return pd.DataFrame(
        {"time": log["time"][0] + times, "lambda": log["lambda"].to_numpy()[(times // 10).astype(int)], column: spend}
    )


def replicas(log, apart_s, shares=(0.5, 0.2, 0.3)):
    return pd.concat(
        log.assign(box=f"b{i}", time=log["time"] + i * apart_s, spend=log["spend"] * s) for i, s in enumerate(shares)
    )


FORMS = {
    "cumulative": lambda log: log.assign(spend=log["spend"].cumsum()),
    "cumulative, with a reset": lambda log: log.assign(spend=log.groupby(log.index // 5000)["spend"].cumsum()),
    "velocity": lambda log: log.assign(spend=log["spend"] * 6).rename(columns={"spend": "Velocity"}),
    "shuffled and repeated": lambda log: pd.concat([log, log[:50]]).sample(frac=1, random_state=0),
    "jittered": lambda log: log.assign(time=log["time"] + np.random.default_rng(0).uniform(-2, 2, len(log))),
    "rows lost": lambda log: log.sample(frac=0.8, random_state=0).sort_index(),
    "cumulative, rows lost": lambda log: log.assign(spend=log["spend"].cumsum()).sample(frac=0.8, random_state=0),
    "uneven rows": lambda log: uneven(log, "spend"),
    "uneven cumulative rows": lambda log: uneven(log, "cumulative_spend"),
    "minutes": lambda log: log.assign(time=np.arange(len(log)) / 6).rename(columns={"time": "t_min"}),
    "milliseconds": lambda log: log.assign(time=np.arange(len(log)) * 10_000).rename(columns={"time": "Time (ms)"}),
    "a refund": lambda log: log.assign(spend=log["spend"].where(log.index != 500, -0.1)),
    "named replicas": lambda log: replicas(log, 0.137).rename(columns={"box": "pod"}),
    "named replicas, out of phase": lambda log: replicas(log, 3).rename(columns={"box": "pod"}),
    "named replicas, cumulative": lambda log: replicas(log.assign(spend=log["spend"].cumsum()), 0.1).rename(
        columns={"box": "host"}
    ),
    "named replicas, equal rows": lambda log: replicas(log, 0, (1 / 3,) * 3).rename(columns={"box": "pod"}),
    "nameless replicas": lambda log: replicas(log, 0.137),
    "nameless replicas, equal rows": lambda log: replicas(log, 0, (1 / 3,) * 3),
    "budget gone": lambda log: log.assign(spend=log["spend"] * (log.index < 7500)),
    "stuck at a limit": lambda log: log.assign(**{"lambda": log["lambda"].where(log.index < 7500, 0.8)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_log_gives_the_same_plant(form):
    log, truth = made(dither=0.1, delay=3, gains=(0.005, 0.0005))
    found = identify(FORMS[form](log))
    assert ends(found) == pytest.approx(truth, rel=0.15)
    assert found["period_s"] == 10
    assert found["delay_s"] == pytest.approx(30, abs=10)


def test_from_a_log_of_several_cohorts_to_code():
    (small, truth), (large, _) = made(dither=0.1), made(1, dither=0.1)
    log = pd.concat(
        [small.assign(cohort="=a"), large.assign(cohort="広告", spend=large["spend"] * 3), small[:5].assign(cohort="c")]
    )
    log.to_csv("log.csv", index=False)
    found = cli_json("identify", "log.csv", "--write", "out/study.toml", "--plot", "plot.png")
    assert ends(found["cohorts"]["広告"]) == pytest.approx(3 * truth, rel=0.15)
    assert '"c"' in found["warnings"][0]
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    cohorts = autodesign.load_study("out/study.toml").problem.cohorts
    assert {c.name: c.budget for c in cohorts} == pytest.approx({"=a": 400, "広告": 1200}, rel=0.02)
    cli("run", "out/study.toml", "--trials", 100, "--no-report")
    assert "class Pacer" in cli("export", "runs/study", "--format", "python").stdout
    assert (
        cli_json("fleet", "out/study.toml", "--out", "fleet", "--trials", 60, "--workers", 1, "--no-report")["ok"] == 2
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda log: log[:10], "longer log"),
        (lambda log: log.assign(spend=0), "longer log"),
        (lambda log: log.assign(**{"lambda": 1}), "--lambda-limits"),
        (lambda log: log.rename(columns={"lambda": "x"}), "--lambda-column"),
        (lambda log: log.assign(spend=-log["spend"]), "line 2"),
        (lambda log: pd.concat([log, made(1)[0]]), "--cohort-column"),
    ],
)
def test_a_log_that_cannot_be_used(change, words):
    change(made()[0]).to_csv("log.csv", index=False)
    assert words in cli("identify", "log.csv", status=2).stderr


def test_times_with_no_unit_that_belie_the_period_are_refused_and_the_cure_works():
    log, truth = made(dither=0.1, period=60, gains=(0.005, 0.0003))
    log.assign(time=range(len(log))).to_csv("log.csv", index=False)
    assert "--time-unit min" in cli("identify", "log.csv", "--period", 60, status=2).stderr
    assert "--time-unit min" in cli("identify", "log.csv", "--no-plot").stderr
    assert ends(cli_json("identify", "log.csv", "--no-plot", "--time-unit", "min")) == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("flags", [(), ("--period", 300)])
def test_whole_days_by_the_hour_cover_the_day(flags):
    times, lambdas = np.arange(168) * 3600, 0.3 * np.random.default_rng(0).choice([0.9, 1.1], 168)
    found = identify(
        pd.DataFrame({"time": START_S + times, "lambda": lambdas, "spend": 60 * lambdas * traffic_at(times)}),
        "--write",
        "s.toml",
        *flags,
    )
    assert found["period_s"] == (300 if flags else 3600)
    assert not any("part of the day" in warning for warning in found["warnings"])
    assert "part of the day" in cli("identify", write_part(), "--no-plot", "--write", "part.toml").stderr


def write_part():
    made(dither=0.1)[0][:4000].to_csv("part.csv", index=False)
    return "part.csv"


@pytest.mark.parametrize("seed", range(3))
def test_lumpy_spend_gives_the_elasticity_the_cost_of_an_event_and_the_drift(seed):
    """Three days with an elasticity of 3, a drift of 0.3 and quiet hours, under a dithered relative pacer."""
    random, times = np.random.default_rng(seed), np.arange(3 * 1440) * 60
    traffic = traffic_at(times) * (times % 86400 > 3 * 3600)
    drift, level, rows = draw_market(Market(), len(times), 60, 1, seed).drift[:, 0], 0.0, []
    for time, requests, luck in zip(times, traffic, drift, strict=True):
        value = 0.1 * np.exp(level) * random.choice([0.9, 1.1])
        spend = random.gamma(2 * random.poisson(2 * requests * (value / 0.1) ** 3 * np.exp(luck)), 0.025)
        level += 0.005 * (requests - spend / 0.1)
        rows.append((START_S + time, value, spend, round(1000 * requests)))
    (found,) = identify(pd.DataFrame(rows, columns=["time", "lambda", "spend", "requests"]))["cohorts"].values()
    assert found["slope_shown"] is True
    assert found["lumpy"] is True
    assert found["elasticity_interval"][0] < 3 < found["elasticity_interval"][1]
    assert (found["cost_per_event"], found["drift"]) == pytest.approx((0.05, 0.3), rel=0.35)
    assert found["gain_min"] > found["gain_max"] / 20


@pytest.mark.parametrize("name", ["mystique", "calm_dither"])
def test_the_logs_of_yahoos_simulator(name):
    truth = {row["name"]: row for row in shared_rows("data/pacing_logs/truth.csv")}
    result = cli(
        "identify", shared(f"data/pacing_logs/{name}.csv.gz"), "--no-plot", "--write", "s/study.toml", "--json"
    )
    cohorts = json.loads(result.stdout)["cohorts"]
    assert cohorts.keys() == truth.keys()
    assert "spend comes in lumps" in result.stderr
    for campaign, found in cohorts.items():
        assert found["safe_gain_max"] >= float(truth[campaign]["gain_max"]) / 2
        assert found["gain_min"] >= found["gain_max"] / 1000
        if found["slope_shown"]:
            assert found["elasticity"] == pytest.approx(float(truth[campaign]["elasticity"]), rel=0.25)
    largest = sorted(truth, key=lambda campaign: float(truth[campaign]["budget"]))[-4:]
    assert name == "mystique" or all(cohorts[campaign]["slope_shown"] for campaign in largest)
    fleet = cli("fleet", "s/study.toml", "--out", "fleet", "--trials", 50, "--workers", 1, "--no-report", "--json")
    assert json.loads(fleet.stdout)["ok"] == 16
    assert "cannot" not in fleet.stdout


@pytest.mark.parametrize(
    "keys", [{}, {"dither": 0.1}, {"dither": 0.1, "room": 3}, {"dither": 0.1, "room": 3, "period": 60}], ids=str
)
def test_intervals_hold_the_truth_on_short_steep_and_saturating_logs(keys):
    held = []
    for seed in range(10):
        log, elasticity, gain = steep_log(seed, **keys)
        (found,) = identify(log)["cohorts"].values()
        low, high = found["elasticity_interval"]
        held.append(low <= elasticity <= high and found["safe_gain_max"] > gain / 2)
    assert sum(held) >= 9


def test_a_study_never_has_a_higher_ceiling_than_the_log_or_the_flag():
    log = made(dither=0.1)[0].assign(**{"lambda": lambda log: 1.055 * log["lambda"] / log["lambda"].max()})
    assert "give --lambda-limits" in " ".join(identify(log, "--write", "s.toml")["warnings"])
    assert autodesign.load_study("s.toml").loop.lambda_limits == pytest.approx((0, 1.055))
    identify(log, "--write", "s.toml", "--lambda-limits", 0, 3)
    assert autodesign.load_study("s.toml").loop.lambda_limits == (0, 3)
