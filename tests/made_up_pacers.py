"""Made-up pacing logs in which the cause of each campaign's trouble is known."""

import numpy as np
import pandas as pd

from tests.made_up import START_S, traffic_at

CAUSES = ("healthy", "oscillating", "sluggish", "ran-out", "starved", "stalled-feed")
PACERS = ("integrator", "pi", "steps", "mystique")


def campaigns(count, seed=0, causes=CAUSES):
    """A row for each. Step pacers and Mystique, which have no floor, get only campaigns of many events."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"cause": np.resize(causes, count), "pacer": random.choice(PACERS, count)})
    fewest = np.where(table["pacer"].isin(PACERS[2:]), 20_000, np.where(table["cause"] == "healthy", 40, 1000))
    return table.assign(
        name=[f"c{i}" for i in range(count)],
        events=np.exp(random.uniform(np.log(fewest), np.log(1e6))),
        budget=np.exp(random.normal(6, 1.2, count)).round(2),
        elasticity=random.uniform(1, 5, count),
        delay=random.choice([0, 2, 5], count),
    )


def logged(table, seed=0, *, days=1, drift=0.2, by_traffic=False, hours=(0, 24), pause=(0, 0), change=1.0, cold=False):
    """By the minute. A healthy loop has 15% to 45% of the gain at which it would swing; a hot one 1.3 to 3 times it.

    It serves in its `hours`, and is paused between two minutes of the first day. At noon of that day its budget is
    multiplied by `change`. From `cold`, a healthy pacer first raises λ from far too low.
    """
    random, count, minutes = np.random.default_rng(seed), len(table), 1440 * days
    budget, events, steep, delay = (table[key].to_numpy() for key in ("budget", "events", "elasticity", "delay"))
    cause, pacer, lanes = table["cause"].to_numpy(), table["pacer"].to_numpy(), np.arange(count)

    def drawn(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    hot, slow, stuck = cause == "oscillating", cause == "sluggish", (cause == "ran-out") & (random.random(count) < 0.5)
    heat = np.select([hot, slow], [drawn(1.3, 3), drawn(0.001, 0.003) * (delay + 0.5)], drawn(0.15, 0.45))
    gain, cost = heat * 2 * np.sin(np.pi / (4 * delay + 2)) / steep, budget / events
    floor = np.where(hot, 0.0, 5 * gain * cost)
    step = np.select([hot, slow], [drawn(0.9, 1.5) / (delay + 1), drawn(5e-4, 1.5e-3)], drawn(0.02, 0.04)) / steep
    wrong = np.where(slow, np.where(random.random(count) < 0.5, drawn(0.2, 0.4), drawn(1.8, 2.5)), drawn(0.8, 1.25))
    lowest = np.where(cause == "ran-out", 0.3 * drawn(1.4, 3) ** (1 / steep), 1e-4)
    highest = np.where(cause == "starved", 0.3 * drawn(0.3, 0.75) ** (1 / steep), np.where(stuck, lowest, 3.0))
    stall = np.where(cause == "stalled-feed", random.integers(180, 1200, count), -999)
    stall_end = stall + random.integers(30, 90, count)
    traffic = traffic_at(np.arange(1440) * 60.0 + 30) if by_traffic else np.ones(1440)
    traffic = traffic * (np.arange(1440) // 60 >= hours[0]) * (np.arange(1440) // 60 < hours[1])
    share, plan = traffic / traffic[::-1].cumsum()[::-1].clip(1e-9), traffic / traffic.sum()
    stall, stall_end = (
        (
            np.where(stall < 0, each, each - stall + 60 * hours[0] + stall * np.ptp(hours) // 27)
            for each in (stall, stall_end)
        )
        if hours != (0, 24)
        else (stall, stall_end)
    )

    value, luck = np.clip(0.3 * wrong ** (1 / steep), lowest, highest), drift * random.standard_normal(count)
    totals, heard, last, rows = np.zeros((minutes + 1, count)), np.zeros(count), np.zeros(count), []
    spend, opening, budgets, served = np.zeros(count), np.zeros(count), [], 0
    for k in range(minutes):
        budgets.append(budget := budget * (change if k == 720 else 1))
        on = plan[k % 1440] > 0 and not pause[0] <= k < pause[1]
        served, chill = (served + 1) * on, 1e-3 ** (max(0, 25 + 60 * hours[0] - k) / 25 * cold * (cause == "healthy"))
        steering = (served > delay + 1) * (chill == 1) if (k > delay.max() + 1 and served < 40) or cold else True
        minute, left = k % 1440, np.maximum(0, budget - (heard - (opening := heard if k % 1440 == 0 else opening)))
        due = np.maximum(left * share[minute], 0.2 * budget * plan[minute])
        error = (due - spend) / (due + floor + 1e-12) * (k > delay) * steering
        ahead, gradient = (1 - left / budget) - plan[:minute].sum(), (spend - budget * plan[minute]) * 1440 / budget
        closing = -1440 * ahead / np.where(gradient == 0, 1e-9, gradient)
        weight = np.where(closing < 0, 0.5, np.minimum(0.9, 0.2 * closing))
        push = weight * 0.025 * np.minimum(1, abs(ahead) / 0.25) * np.sign(ahead)
        push += (1 - weight) * np.maximum(0.01, np.minimum(1, abs(gradient)) / 60) * np.sign(gradient)
        moves = [gain * error, gain * (0.7 * error + 0.3 * (1 + delay) * (error - last)), step * np.sign(error)]
        moves.append(-150 * step * push * (k > delay) * steering)
        value = np.clip(value * np.exp(np.select([pacer == p for p in PACERS], moves).clip(-9, 9)), lowest, highest)
        luck, last = 0.9835 * luck + drift * 0.181 * random.standard_normal(count), error
        mean = events * plan[minute] * np.minimum(30, (value * chill / 0.3) ** steep * np.exp(luck)) * (left > 0) * on
        totals[k + 1] = totals[k] + cost * random.gamma(2 * random.poisson(mean), 0.5)
        known = np.where((stall <= k) & (k < stall_end), heard, totals[np.maximum(0, k + 1 - delay), lanes])
        spend, heard = known - heard, known
        rows.append((value * chill * (left > 0) * on, spend))
    lambdas, spends = np.transpose(rows, (1, 2, 0)).reshape(2, -1)
    return pd.DataFrame(
        {
            "time": np.tile(START_S + 60 * np.arange(minutes), count),
            "campaign": np.repeat(table["name"], minutes).to_numpy(),
            "lambda": lambdas,
            "spend": spends,
            "budget": np.transpose(budgets).ravel(),
            "requests": np.tile(np.round(1000 * traffic), count * days),
        }
    )
