"""The manual's recipes, run as they are written, on a clock of the test's own. All markets are made up."""

import fcntl
import io
import json
import math
import os
import runpy
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing, redirect_stdout
from datetime import datetime
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from autodesign import export_design
from tests import plain
from tests.bidding import bid, made_up
from tests.flying import DAY_S, HOUR_S, MONDAY_S, fly
from tests.manual import blocks, recipe
from tests.support import DAY, cli, cli_json, edit, flight_coefficients, loaded, readme_module, wait_for, write_study

TRAFFIC = plain.periods(DAY.round(), 60)
PERIOD_S = 300
# The λ that spends 500 a day.
PRICE = 0.01


def relative(kp, ki):
    return "--kp", kp, "--ki", ki, "--adaptation", "relative"


@cache
def export(ki=0.0002):
    design = flight_coefficients(0.02, ki, period_s=float(PERIOD_S))
    return export_design(design, format="python", force=True)


@cache
def pacer(ki=0.0002):
    return loaded(export(ki))


def demand(value):
    """The money that a λ would spend in a period."""
    return 500 * PERIOD_S / DAY_S * (value / PRICE) ** 2


class Clock:
    now_s = MONDAY_S


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time, "time", lambda: clock.now_s)
    monkeypatch.setitem(sys.modules, "pacer", pacer())
    return clock


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    connect = sqlite3.connect

    def quick(*arguments, **keys):
        db = connect(*arguments, **keys)
        db.execute("PRAGMA synchronous = off")
        return db

    monkeypatch.setattr(sqlite3, "connect", quick)
    monkeypatch.setattr(os, "fsync", lambda _: None)


def buy(gate, traffic=1.0):
    """Buys a period's wins, in 20 parts, for as long as the gate is open. Returns their money."""
    money, cost = 0.0, min(0.5, traffic * demand(gate.multiplier(time.time())) / 20)
    for _ in range(20):
        if gate.multiplier(time.time()):
            gate.pay(cost)
            money += cost
    return money


# Each class below is a user's program around one recipe. Making one starts its processes, and `period` returns the
# money that it spends in one. Only files, and what is passed to `period`, outlive a restart.


class Program:
    start_s = MONDAY_S

    def stop(self):
        pass


class WalkThrough(Program):
    def __init__(self):
        self.code = loaded(blocks("docs/start.md", "python")[0].split("gate = Gate()")[0])
        self.gate = self.code.Gate()

    def period(self, campaign, spent_today):
        grant, _ = self.code.tick(campaign, spent_today, time.time())
        self.gate.open(grant, time.time())
        return buy(self.gate)


class Cron(Program):
    start_s = MONDAY_S - HOUR_S  # midnight in Paris

    def __init__(self):
        self.job = compile(recipe("ZoneInfo"), "job.py", "exec")

    def period(self, campaign, spent_today):
        words = [campaign["budget"], spent_today, time.time()]
        if campaign["paused"]:
            words.append("--paused")
        if "daily_cap" in campaign:
            words += ["--daily-cap", campaign["daily_cap"]]
        with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
            patch.setattr(sys, "argv", ["job.py", *map(str, words)])
            exec(self.job, {"__file__": "job.py"})
        return demand(float(printed.getvalue()))


class Bidders(Program):
    traffic = (0.8, 0.15, 0.05)

    def __init__(self):
        self.code = loaded(recipe("def check_in"))
        self.bidders = [self.code.Bidder() for _ in self.traffic]
        self.check_in()

    def check_in(self, **keys):
        for bidder in self.bidders:
            bidder.check_in(**keys)

    def period(self, campaign, _):
        self.check_in()
        self.code.hand_out(campaign)
        self.check_in()
        return sum(self.buy(bidder.gate, part) for bidder, part in zip(self.bidders, self.traffic, strict=True))

    def buy(self, gate, traffic):
        return buy(gate, traffic)

    def stop(self):
        self.check_in(leaving=True)


class LateBills(Bidders):
    """Of each ten wins, nine are billed a period later, twice, and one never is."""

    def __init__(self):
        super().__init__()
        self.bills, self.due = loaded(recipe("def billed")), []

    def period(self, campaign, spent_today):
        self.deliver()
        return super().period(campaign, spent_today)

    def deliver(self):
        for auction, cost in self.due * 2:
            self.bills.billed(auction, cost)
        self.due = []
        self.bills.expire()

    def buy(self, gate, traffic):
        money, price = 0.0, min(0.5, traffic * demand(gate.multiplier(time.time())) / 18)
        for k in range(20):
            if gate.multiplier(time.time()):
                self.bills.won(gate, auction := object(), price)
                if k % 10:
                    self.due.append((auction, price))
                    money += price
        return money


class Service(Program):
    def __init__(self):
        self.code = loaded(recipe("EXISTS campaigns"))
        Path("design.json").write_text(
            json.dumps({"flight": sys.modules["pacer"].Flight(0, 0, 0).state_numbers()[-20:]})
        )
        self.sql(self.code.TABLE)
        self.sql("INSERT OR IGNORE INTO campaigns (name, utc_offset_s, cost_per_event) VALUES ('hats', 0, 0)")

    def sql(self, statement, *values):
        with closing(sqlite3.connect("service.db", isolation_level=None, timeout=0)) as db:
            return db.execute(statement, values).fetchall()

    def period(self, campaign, spent_today):
        midnight_s = time.time() // DAY_S * DAY_S
        self.sql(
            "UPDATE campaigns SET (budget, paused, daily_cap, start_s, end_s, spent, as_of_s) = (?, ?, ?, ?, ?, ?, ?)",
            *(campaign["budget"], campaign["paused"], campaign.get("daily_cap")),
            *(midnight_s, midnight_s + DAY_S, spent_today, time.time()),
        )
        self.code.tick("service.db", time.time())
        return demand(self.sql("SELECT lambda FROM campaigns")[0][0])


class Fragment(Program):
    """For the recipes that only set something, in the order that the manual's rules give."""

    days = 1

    def __init__(self):
        self.follow = loaded(recipe("def follow")).follow

    def period(self, campaign, spent):
        start_s = time.time() - (time.time() - MONDAY_S) % (self.days * DAY_S)
        campaign = campaign | {"end_s": start_s + self.days * DAY_S}
        flight = sys.modules["pacer"].Flight(campaign["budget"], start_s, campaign["end_s"])
        if Path("state").exists():
            flight.adopt(json.loads(Path("state").read_text()))
        if flight.start_s != start_s:
            flight.renew(campaign["budget"], start_s, campaign["end_s"])
        self.follow(flight, campaign)
        self.set(flight, spent)
        value = flight.update(time.time(), spent, time.time())
        Path("state").write_text(json.dumps(flight.state()))
        return demand(value)

    def set(self, flight, spent):
        pass


class Lifetime(Fragment):
    days = 3


class Schedule(Fragment):
    """Nothing is planned from 02:00 to 03:00."""

    def __init__(self):
        super().__init__()
        week = [float(hour % 24 != 2) for hour in range(168)]
        Path("audit.json").write_text(json.dumps({"cohorts": {"hats": {"schedule": week}, "new": {"schedule": None}}}))
        self.found = loaded(recipe("def schedules")).schedules("audit.json")

    def set(self, flight, spent):
        flight.set_schedule(self.found["hats"])


def owner(hour):
    """A pause on the first day, a cut on the second and a cap on the third."""
    campaign = {"budget": 500 if hour < 36 else 400, "paused": 15 <= hour < 18}
    return campaign | {"daily_cap": 300} if hour >= 54 else campaign


def three_days(kind, clock, settings=owner, restarts=(20, 48), deploys=(42,)):
    """Returns the money spent in each hour of each day, and the program as it ended."""
    clock.now_s = kind.start_s
    program, spent, days = kind(), np.zeros((3, 24)), getattr(kind, "days", 1)
    for second in range(0, 3 * DAY_S, PERIOD_S):
        clock.now_s, hour = kind.start_s + second, second / HOUR_S
        if hour in deploys:
            sys.modules["pacer"] = pacer(0.00025)  # the fixture `clock` puts this back
        if hour in (*restarts, *deploys):
            program.stop()
            program = kind()
        day = second // DAY_S
        spent[day, int(hour % 24)] += program.period(settings(hour), spent[day - day % days :].sum())
    return spent, program


@pytest.mark.parametrize("kind", [WalkThrough, Cron, Bidders, LateBills, Service, Schedule])
def test_three_daily_budgets_through_a_pause_a_cut_a_cap_restarts_and_a_deploy(kind, clock):
    spent, _ = three_days(kind, clock)
    assert spent[0, 15:18].sum() == 0
    shares = spent.sum(axis=1) / [500, 400, 300]
    assert shares.max() < 1.001
    # What is held when a process exits or the day ends stays charged, and the cap counts a timeout as a correction.
    assert shares.min() > (0.985 if kind is LateBills else 0.99)
    # Neither the deploy nor midnight starts the search for the price again.
    assert spent[1, 18] == pytest.approx(150 / 12, rel=0.2)
    assert spent[2, 0] > 400 / 24 / 2
    assert (spent[1:, 2].sum() == 0) == (kind is Schedule)


def test_a_lifetime_budget_through_the_same_three_days(clock):
    spent, _ = three_days(Lifetime, clock, lambda hour: owner(hour) | {"budget": 1500 if hour < 36 else 1300})
    assert spent[0, 15:18].sum() == 0
    assert spent[1, 12:].sum() == pytest.approx((1300 - spent.ravel()[:36].sum()) / 3, rel=0.02)
    assert spent[2].sum() == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize(
    ("name", "limit", "total"),
    [
        ("cost_per_click", 0.9, "clicks"),
        ("cost_per_conversion", 0.9, "conversions"),
        ("return_on_spend", 1 / 0.9, "revenue"),
    ],
)
def test_a_cost_cap_through_the_same_three_days(name, limit, total, clock):
    """A result costs λ / PRICE, so the cap allows 500 × 0.9² = 405 a day. Only the first day asks for more."""
    hold, results = getattr(loaded(recipe("def hold_")), f"hold_{name}"), np.zeros(3)

    class Capped(Fragment):
        def set(self, flight, spent):
            hold(flight, limit, {f"predicted_{total}": results[(time.time() - MONDAY_S) // DAY_S]})

        def period(self, campaign, spent):
            money = super().period(campaign, spent)
            results[(time.time() - MONDAY_S) // DAY_S] += math.sqrt(money * demand(PRICE))
            return money

    spent = three_days(Capped, clock)[0].sum(axis=1)
    assert spent[0] / results[0] == pytest.approx(0.9, rel=0.02)
    assert (spent / results).max() < 0.9 * 1.02
    assert spent[2] == pytest.approx(300, rel=0.01)


def test_bidders_that_are_replaced_every_hour_are_charged_only_what_they_spent(clock):
    spent, program = three_days(Bidders, clock, lambda _: {"budget": 500}, restarts=range(1, 72))
    assert spent.sum(axis=1) == pytest.approx([500] * 3, rel=0.01)
    program.stop()
    with program.code.transaction() as db:
        charged, rows = db.execute("SELECT total(spent), count(*) FROM bidders").fetchone()
    assert rows == 3 * 25  # those of earlier days are gone
    assert charged == pytest.approx(spent[2].sum())


@pytest.mark.parametrize("leaves", [True, False])
def test_a_killed_bidder_is_charged_its_grant_and_one_that_leaves_is_not(leaves, clock):
    program = Bidders()
    program.period({"budget": 500}, 0)
    bidder = program.bidders[0]
    share = bidder.grant[1]
    assert share > 0.1
    bidder.gate.pay(share / 2)
    if leaves:
        bidder.check_in(leaving=True)
    for _ in range(4):
        clock.now_s += PERIOD_S
        status = program.code.hand_out({"budget": 500})
    others = sum(each.grant[1] for each in program.bidders[1:])
    assert status["spent"] - others == pytest.approx(share / 2 if leaves else share, abs=0.001)


def test_a_second_pacer_hands_out_nothing_in_the_same_period(clock):
    program = Bidders()
    program.period({"budget": 500}, 0)
    first = program.bidders[0].grant
    clock.now_s += PERIOD_S - 1
    assert loaded(recipe("def check_in")).hand_out({"budget": 500}) is None
    program.check_in()
    assert program.bidders[0].grant == first


def test_no_bidder_gets_a_grant_if_the_state_cannot_be_saved(clock):
    program = Bidders()
    with program.code.transaction() as db:
        db.execute("CREATE TRIGGER full BEFORE INSERT ON pacer BEGIN SELECT raise(FAIL, 'the disk is full'); END")
    with pytest.raises(sqlite3.Error, match="full"):
        program.code.hand_out({"budget": 500})
    program.check_in()
    assert program.bidders[0].gate.multiplier(clock.now_s) == 0


def test_a_second_cron_job_is_refused_while_the_first_runs(clock):
    with Path("flight.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with pytest.raises(BlockingIOError):
            Cron().period(owner(0), 0)
    assert not Path("flight.json").exists()


def test_the_service_holds_no_lock_while_it_paces_and_the_slower_of_two_pacers_is_dropped(clock):
    slower, faster = Service(), Service()
    for name in ("caps", "socks"):
        slower.sql("INSERT INTO campaigns (name, utc_offset_s, cost_per_event) VALUES (?, 0, 0)", name)
    pace = slower.code.pace

    def overtaken(*arguments):
        faster.period(owner(0) | {"paused": True}, 0)
        return pace(*arguments)

    slower.code.pace = overtaken
    slower.period(owner(0), 0)
    assert slower.sql("SELECT reason FROM campaigns") == [("paused",)] * 3


# Each process reads the test's clock from a file. A bidder wins whatever it bids, and leaves at SIGTERM.
PROCESS = """
import json, os, signal, sqlite3, sys, time
time.time = lambda: float(os.readlink("clock"))
def quick(*arguments, connect=sqlite3.connect, **keys):
    db = connect(*arguments, **keys)
    db.execute("PRAGMA synchronous = off")
    return db
sqlite3.connect = quick
import recipe
stopping = []
signal.signal(signal.SIGTERM, lambda *_: stopping.append(True))
bill, bidder = os.open("bill", os.O_WRONLY | os.O_APPEND | os.O_CREAT), recipe.Bidder()
done_s = None
while not stopping:
    now_s = time.time()
    if now_s == done_s:
        time.sleep(0.002)
        continue
    if sys.argv[1] == "pacer":
        with open("campaign.json") as file:
            recipe.hand_out(json.load(file)[str(int(now_s))])
    else:
        bidder.check_in()
        while bidder.gate.multiplier(now_s):
            os.write(bill, b"%r\\n" % now_s)
            bidder.gate.pay(0.25)
    done_s = now_s
    open(f"done-{os.getpid()}-{int(now_s)}", "w").close()
if sys.argv[1] == "bidder":
    bidder.check_in(leaving=True)
"""


def test_two_pacers_and_three_bidders_in_real_processes_some_of_which_are_killed():
    """The same three days, with a period of an hour, where every bid wins and only the gates hold spend."""
    design = flight_coefficients(0.02, 0.00003, period_s=float(HOUR_S))
    Path("pacer.py").write_text(export_design(design, format="python", force=True))
    Path("recipe.py").write_text(recipe("def check_in"))
    times = range(MONDAY_S, MONDAY_S + 3 * DAY_S, HOUR_S // 2)
    Path("campaign.json").write_text(json.dumps({now_s: owner((now_s - MONDAY_S) / HOUR_S) for now_s in times}))

    def set_clock(now_s):
        Path("next").symlink_to(str(now_s))
        Path("next").replace("clock")

    with ExitStack() as stack:

        def start(role):
            child = stack.enter_context(subprocess.Popen([sys.executable, "-c", PROCESS, role]))
            stack.callback(child.kill)
            return child

        def has_acted(child, now_s):
            assert child.poll() is None
            return Path(f"done-{child.pid}-{now_s}").exists()

        set_clock(MONDAY_S)
        pacers, bidders = [start("pacer") for _ in range(2)], [start("bidder") for _ in range(3)]
        for now_s in times:
            set_clock(now_s)
            hour = (now_s - MONDAY_S) / HOUR_S
            if hour in (8, 30):
                pacers.pop(0).kill()
                pacers.append(start("pacer"))
                bidders.pop(0).kill()
                bidders.append(start("bidder"))
            if hour in (20, 48, 60):
                bidders[0].terminate()
                assert bidders.pop(0).wait() == 0
                bidders.append(start("bidder"))
            wait_for(lambda now_s=now_s: all(has_acted(child, now_s) for child in pacers + bidders))
    hours = ((np.loadtxt("bill") - MONDAY_S) // HOUR_S).astype(int)
    spent = 0.25 * np.bincount(hours, minlength=72).reshape(3, 24)
    assert spent[0, 16:18].sum() == 0
    assert all(spent.sum(axis=1) <= np.add([500, 400, 300], 5 * 0.25))  # one win for each of a day's gates
    assert all(spent.sum(axis=1) > np.multiply([500, 400, 300], 0.8))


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
    with closing(sqlite3.connect("service.db", isolation_level=None)) as db:
        db.execute(service.TABLE)
        for name, budget in budgets.items():
            row = name, budget, MONDAY_S, MONDAY_S + DAY_S * (name != "no end"), 0, 0.004
            db.execute("INSERT INTO campaigns VALUES (?, ?, ?, ?, ?, ?, 0, 0, 0, NULL, NULL, NULL, NULL)", row)
        lambdas, designs = [], []
        for k in range(288):
            if file := {0: slow, 100: fast, 150: damaged, 160: fast}.get(k):
                Path("design.json").write_text(json.dumps(file))
            service = deployed(0.0001) if k == 200 else service
            db.execute("UPDATE campaigns SET as_of_s = ?", [MONDAY_S + 300 * k])
            service.tick("service.db", MONDAY_S + 300 * k)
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
