"""The manual's commands and code, run as they are written."""

import itertools
import json
import re
import runpy
import shlex
import shutil
import sqlite3
import sys
import time
from contextlib import closing
from datetime import datetime
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import autodesign
from tests import plain
from tests.bidding import bid, made_up
from tests.flying import DAY_S, HOUR_S, MONDAY_S, fly
from tests.manual import blocks, recipe
from tests.support import DAY, ROOT, cli, cli_json, edit, loaded, readme_module, write_study

TRAFFIC = plain.periods(DAY.round(), 60)


def relative(kp, ki):
    return "--kp", kp, "--ki", ki, "--adaptation", "relative"


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in ("start", "recipes", "audit", "paper"))])
def test_the_commands_and_the_code_run(page, monkeypatch):
    Path("requests.csv").write_bytes(write_study(Path("s")).with_name("traffic.csv").read_bytes())
    shutil.copytree(ROOT / "studies", "studies")
    commands = [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("autodesign")]
    assert len(commands) >= 2
    for _, *words in (shlex.split(line, comments=True) for line in commands):
        cli(*words, *["--trials", 60, "--no-report"] * (words[0] == "run"))
    if page in ("README.md", "docs/start.md"):
        monkeypatch.setitem(sys.modules, "pacer", loaded(Path("pacer.py").read_text()))
        monkeypatch.setattr(time, "time", partial(next, itertools.count(MONDAY_S + 9 * HOUR_S, 0.001)))
        assert 0 < loaded("".join(blocks(page, "python"))).lam < 0.01


def test_the_manuals_studies_load_and_its_links_lead_somewhere():
    write_study(Path())
    whole, plan = blocks("docs/study.md", "toml")
    for text in (whole + plan, *blocks("docs/paper.md", "toml")):
        Path("study.toml").write_text(text)
        assert autodesign.load_study("study.toml").problem.cohorts
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / (file or page.name)
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8", "replace"))
            assert heading in ["", *(re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in titles)], page


@pytest.mark.parametrize(
    ("name", "limit", "total"),
    [
        ("cost_per_click", 0.04, "clicks"),
        ("cost_per_conversion", 0.04, "conversions"),
        ("return_on_spend", 25, "revenue"),
    ],
)
def test_each_recipe_for_a_cost_cap_holds_it(name, limit, total):
    hold, flight = (
        getattr(loaded(recipe("def hold_")), f"hold_{name}"),
        readme_module().Flight(900, MONDAY_S, MONDAY_S + DAY_S),
    )

    def pace(now, spent, results):
        hold(flight, limit, {f"predicted_{total}": results})
        return flight.update(MONDAY_S + now, spent)

    assert bid(readme_module(), made_up(0, count=50_000), 900, np.inf, pacer=pace).cost == pytest.approx(0.04, rel=0.01)


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_the_cron_job_paces_days_of_23_and_25_hours_and_follows_an_edit(monkeypatch, capsys, day, hours):
    write_study(Path())
    cli("init", "mine", "--budget", 500, "--period", 300, "--traffic", "traffic.csv")
    edit(Path("mine/study.toml"), '# hours = "08', 'hours = "08')
    cli("export", "mine/study.toml", *relative(0.05, 0.0004), "--out", "pacer.py")
    Path("job.py").write_text(recipe("ZoneInfo"))
    monkeypatch.setitem(sys.modules, "pacer", loaded(Path("pacer.py").read_text()))
    zone = ZoneInfo("Europe/Paris")
    start_s, days = datetime.fromisoformat(day).replace(tzinfo=zone).timestamp(), {}
    for now_s in np.arange(start_s, start_s + (hours + 24) * 3600, 300).tolist():
        now, budget = datetime.fromtimestamp(now_s, zone), 500 if now_s < start_s + 38 * HOUR_S else 400
        monkeypatch.setattr(time, "time", lambda now_s=now_s: now_s)
        monkeypatch.setattr(sys, "argv", ["job.py", str(budget), str(days.setdefault(now.day, 0.0)), str(now_s)])
        runpy.run_path("job.py")
        value = float(capsys.readouterr().out)
        assert (value > 0) == (8 <= now.hour < 22)
        days[now.day] += TRAFFIC[now.hour * 60 + now.minute + 2] / 300 * (value / 0.1) ** 2
    assert list(days.values()) == pytest.approx([500, 400], rel=0.005)


def test_the_service_paces_each_campaign_through_a_retune_a_damaged_file_and_a_deploy(monkeypatch, caplog):
    cli("init", "mine", "--budget", 500, "--period", 300, "--cpm", 4)
    slow, fast = (cli_json("export", "mine/study.toml", *relative(0.02, ki)) for ki in (0.0002, 0.0004))

    def deployed(ki):
        code = cli("export", "mine/study.toml", *relative(0.01, ki), "--format", "python").stdout
        monkeypatch.setitem(sys.modules, "pacer", loaded(code))
        return loaded(recipe("EXISTS campaigns"))

    service, budgets = deployed(0.0003), {"-20% sale": 40.0, "large": 9e5, "no end": 1.0}
    damaged = {"flight": [*slow["flight"][:-2], 1.0, slow["flight"][-1]]}
    with closing(sqlite3.connect(":memory:")) as db:
        db.execute(service.TABLE)
        for name, budget in budgets.items():
            row = name, budget, MONDAY_S, MONDAY_S + DAY_S * (name != "no end"), 0, 0.004
            db.execute("INSERT INTO campaigns VALUES (?, ?, ?, ?, ?, ?, 0, 0, 0, NULL, NULL, NULL)", row)
        lambdas, designs = [], []
        for k in range(288):
            if file := {0: slow, 100: fast, 150: damaged, 160: fast}.get(k):
                Path("design.json").write_text(json.dumps(file))
            service = deployed(0.0001) if k == 200 else service
            db.execute("UPDATE campaigns SET as_of_s = ?", [MONDAY_S + 300 * k])
            service.tick(db, MONDAY_S + 300 * k)
            db.execute("UPDATE campaigns SET spent = spent + budget / 288 * (lambda / 0.03) * (lambda / 0.03)")
            value, state = db.execute("SELECT lambda, state FROM campaigns WHERE name = 'large'").fetchone()
            lambdas.append(value)
            designs.append(np.frombuffer(state)[-20:].tolist())
        found = db.execute("SELECT spent / budget, reason FROM campaigns").fetchall()
    assert [share for share, _ in found] == pytest.approx([1, 1, 0], abs=0.005)
    assert "the end must be after the start" in found[2][1]
    assert designs == [slow["flight"]] * 100 + [fast["flight"]] * 188
    assert np.ptp(np.log(lambdas[90:210])) < 0.005
    assert len(caplog.records) == 10


def test_a_lifetime_budget_keeps_its_cap_through_a_pause_and_an_extension():
    follow = loaded(recipe("def follow")).follow

    def owner(flight, now):
        later = now >= 5 * DAY_S
        settings = {"budget": 1500 if later else 1000, "end_s": MONDAY_S + (14 if later else 10) * DAY_S}
        follow(flight, settings | {"daily_cap": 150, "paused": 3 * DAY_S <= now < 5 * DAY_S})

    flown = fly(readme_module(), budget=1400, days=14, initial=0, elasticity=3, change=owner)
    expected = [100] * 3 + [0] * 2 + [1200 / 9] * 9
    first, *others = flown.spent.reshape(14, -1).sum(axis=1)
    assert first == pytest.approx(100, abs=100 * 30 / 1440)  # a cold start
    assert others == pytest.approx(expected[1:], rel=0.015)
    loop = "[loop]\nperiod_s = 60\ndelay_s = 120\n[market]\ncost_per_event = 0.004\n"
    Path("study.toml").write_text(loop + recipe("edits", "toml"))
    card = cli_json("analyze", "study.toml", *relative(0.1, 0.0004))
    assert card["spent_fraction"] == pytest.approx(1, abs=0.005)
    assert all(scores["cumulative_error"] < 0.01 for scores in card["scenarios"].values())
    assert [name for name, each in card["stress"].items() if not (each["passed"] or each["advice"])] == []
