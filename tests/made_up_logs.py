"""Campaigns of known health, which live and are logged in each of the ways that teams have, and in combinations."""

import numpy as np
import pandas as pd

from tests.made_up import START_S
from tests.made_up_pacers import campaigns, logged

LIVES = {"hours": (9, 17), "pause": (600, 660), "long pause": (480, 960), "raise": 1.4, "cut": 0.8, "cold": True}


def lived(random, count):
    """A table of campaigns, half of them healthy; their log by the minute; and how they lived."""
    life = {name for name in LIVES if random.random() < 0.25}
    life -= {"long pause"} if "hours" in life else set()
    keys = {"days": int(random.integers(1, 4))}
    for name in sorted(life):
        keys[{"long pause": "pause", "raise": "change", "cut": "change"}.get(name, name)] = LIVES[name]
    causes = ["healthy"] * 5 + ["oscillating", "sluggish", "ran-out", "starved", "stalled-feed"]
    table = campaigns(count, int(random.integers(1e9)), causes)
    if life:  # Mystique answers time off as if it were an error
        table["pacer"] = table["pacer"].replace("mystique", "integrator")
    log = logged(table, int(random.integers(1e9)), **keys).drop(columns="requests")
    return table, log, life | {f"{keys['days']} days"}


def written(random, log):
    """The log in another form, with the money that this holds for each campaign, and the names of its ways."""
    ways = {
        name
        for name in ("total", "status", "no rows while off", "micros", "case", "odd budget")
        if random.random() < 0.35
    }
    ways |= {str(random.choice(["by the minute"] * 3 + ["every 5 minutes", "hourly", "hourly, no λ"]))}
    more = (
        ("a reading of 0", "own midnight", "from noon", "rows lost") if "total" in ways else ("only rows with spend",)
    )
    ways |= {name for name in more if random.random() < 0.3}
    step = 3600 if any("hourly" in name for name in ways) else 300 if "every 5 minutes" in ways else 60
    rules = {"lambda": "mean", "spend": "sum", "budget": "last"}
    log = log.assign(time=log["time"] // step * step).groupby(["campaign", "time"], as_index=False).agg(rules)
    day, off = [log["campaign"], log["time"] // 86400], (log["lambda"] == 0) & (log["spend"] == 0)
    kept = ~off if "no rows while off" in ways else np.ones(len(log), dtype=bool)
    kept = kept & (log["spend"] > 0 if "only rows with spend" in ways else True)
    money = log.groupby("campaign")["spend"].sum()
    if "status" in ways:
        log["status"] = np.where(off, "PAUSED", "ACTIVE")
        log["lambda"] = log["lambda"].where(~off).groupby(log["campaign"]).ffill().fillna(0.3)
    if "total" in ways:
        last = log["spend"].where(log["spend"] > 0).groupby(day).shift(-1).isna()
        log["spend"] = log["spend"].groupby(day).cumsum()
        kept &= (random.random(len(log)) > 0.1) | last | ("rows lost" not in ways)
        kept &= (log["time"] >= START_S + 43200) | ("from noon" not in ways)
        money = log[kept].groupby([each[kept] for each in day])["spend"].max().groupby(level=0).sum()
        log.loc[(log["time"] == START_S + 13 * 3600) & ~last & ("a reading of 0" in ways), "spend"] = 0
    log.loc[(log["time"] == START_S + 11 * 3600 + 3600 * 3) & ("odd budget" in ways), "budget"] = 0
    log.loc[(log["time"] >= START_S + 50_000) & ("case" in ways), "campaign"] = log["campaign"].str.upper()
    log["time"] += 8 * 3600 * ("own midnight" in ways and log["time"].max() > START_S + 86400)
    log["spend"] *= 1e6 if "micros" in ways else 1
    heading = ("spent_today" if "total" in ways and random.random() < 0.5 else "spend") + "_micros" * ("micros" in ways)
    log = log[kept].rename(columns={"spend": heading}).drop(columns=["lambda"] * ("hourly, no λ" in ways))
    return log, money, ways


def graded(seed, count, audit):
    """A row for each campaign, with its cause and its verdict. `audit` takes a log, and gives the JSON of `audit`.

    Those whose cause is not in the log are left out: a swing or a stall within a row or two, a stall in a pause, a
    trouble that was over before the log began, and a limit of λ that suits the budget once that has changed.
    """
    random = np.random.default_rng(seed)
    table, log, life = lived(random, count)
    log, money, ways = written(random, log)
    hidden = ["oscillating", "stalled-feed"] * any("hourly" in name for name in ways)
    hidden += ["stalled-feed"] * bool({"from noon", "pause", "long pause"} & (ways | life)) + ["sluggish"] * (
        "from noon" in ways
    )
    found = {name.lower(): each for name, each in audit(log)["cohorts"].items()}
    hidden += ["ran-out"] * bool({"long pause", "raise"} & life) + ["starved"] * ("cut" in life)
    table = table[~((table["cause"] == "oscillating") & (table["delay"] < 5) & ("every 5 minutes" in ways))]
    table = table[~table["cause"].isin(hidden) & table["name"].isin(found)]
    said = pd.DataFrame([found[name] for name in table["name"]], index=table.index).drop(columns="budget")
    return table.join(said).assign(money=table["name"].map(money), ways=", ".join(sorted(life | ways)), seed=seed)


def rates(table):
    """The shares of the healthy that are flagged, of the sick that are called healthy, and of all that are unclear."""
    healthy, said = table["cause"] == "healthy", table["verdict"]
    return (
        (~said[healthy].isin(["healthy", "unclear"])).mean(),
        (said[~healthy] == "healthy").mean(),
        (said == "unclear").mean(),
    )


def peaked_day(module, seed, schedule=None, *, events=125_000, steep=2.0, peaked=True):
    """An exported flight's log of an audience that peaks at 07:00, and its value ÷ that of the best constant λ."""
    random, minutes, cost = np.random.default_rng(seed), np.arange(1440), 500 / events
    audience = 0.02 + np.exp(-(((minutes / 60 - 7) / 1.8) ** 2) / 2) if peaked else np.ones(1440)
    level = 500 * audience / audience.sum() / 0.5**steep  # λ = 0.5 spends the budget, and it can go to 1
    flight = module.Flight(500, START_S, START_S + 86400, 0.5)
    flight.set_cost_per_event(cost)
    flight.set_schedule(schedule or [1] * 168)
    totals, lambdas, luck = [0.0], [], 0.0
    for k in minutes:
        lambdas.append(flight.update(START_S + 60 * k, totals[max(0, k - 2)]))
        luck = 0.9835 * luck + 0.2 * 0.181 * random.standard_normal()
        count = random.poisson(level[k] * lambdas[-1] ** steep * np.exp(luck) / cost)
        totals.append(totals[-1] + cost * random.gamma(2 * count, 0.5))
    spend, lambdas = np.diff(totals), np.array(lambdas)
    log = pd.DataFrame({"time": START_S + 60 * minutes, "lambda": lambdas, "spend": spend, "budget": 500})
    return log, (spend[lambdas > 0] / lambdas[lambdas > 0]).sum() / (500 / 0.5)
