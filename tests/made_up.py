"""Made-up pacing logs and auction logs, whose truth is known."""

import numpy as np
import pandas as pd

START_S = 1_773_446_400  # 2026-03-14 00:00 UTC


def traffic_at(seconds):
    angle = 2 * np.pi * seconds / 86400
    return 1 - 0.6 * np.cos(angle - 0.8) + 0.15 * np.cos(3 * angle)


def pacing_log(
    seed=0, *, power=1.0, dither=0.0, delay=0, logs_late=True, gains=(0.005, 0.002), period=10, noise=0.05, budget=400,
    even=False, top=1.0,
):  # fmt: skip
    """A day of a PI on velocity = c(t)·λ^power, and the 1st and 99th percentile of its slope. `delay` is in periods."""
    random = np.random.default_rng(seed)
    times = np.arange(0, 86400, period)
    traffic = traffic_at(times)
    scale = (0.5 + 5 * traffic**1.5) * 0.06 ** (1 - power) / power
    desired = budget / 1440 * (np.ones(len(times)) if even else traffic)
    integral = (desired[0] / scale[0]) ** (1 / power)
    velocities, rows, last = [desired[0]] * (delay + 1), [], 0.0
    for k, time in enumerate(times):
        error = desired[k] - velocities[-1 - delay]
        integral, last = np.clip(integral + gains[1] * period / 2 * (error + last), 0, top), error
        value = np.clip((gains[0] * error + integral) * (1 + dither * random.choice([-1, 1])), 0, top)
        velocities.append(scale[k] * value**power * max(0, 1 + noise * random.standard_normal()))
        spend = velocities[-1 - delay * logs_late] * period / 60
        slope = power * scale[k] * value ** (power - 1) if 0 < value < top else np.nan
        rows.append((START_S + time, value, spend, round(100 * period * traffic[k]), slope))
    log = pd.DataFrame(rows, columns=["time", "lambda", "spend", "requests", "slope"])
    return log.drop(columns="slope"), np.nanpercentile(log["slope"], [1, 99])


def auction_log(count, seed=0):
    """Prices per thousand that rise with the predicted CTR."""
    random = np.random.default_rng(seed)
    ctr = random.lognormal(-6.5, 0.8, count).clip(1e-5, 0.5)
    price = (60 * (ctr / 0.0015) ** 0.3 * random.lognormal(0, 0.7, count)).round().clip(1, 300)
    return pd.DataFrame({"price": price.astype(int), "ctr": ctr.round(5), "click": (random.random(count) < ctr) * 1})


def steep_log(seed, *, days=1, period=1800, dither=0.0, room=np.inf):
    """A relative pacer in a steep market that drifts, and can take at most `room` times the plan.

    With the log come the elasticity and the slope at the λ that meets the plan: the median, and the largest.
    """
    random = np.random.default_rng(seed)
    times, steep, gain = np.arange(0, days * 86400, period), random.uniform(5.6, 6.9), random.uniform(0.03, 0.15)
    traffic, power = traffic_at(times), steep / (1 - 1 / room)
    level, luck, rows = random.normal(0, 0.1), 0.0, []
    for time, requests in zip(times, traffic, strict=True):
        luck = 0.7 * luck + random.normal(0, 0.2)
        value = 0.1 * np.exp(level) * (1 + dither * random.choice([-1, 1]))
        wanted = (value / 0.1) ** power * np.exp(luck)
        share = wanted / (1 + (wanted - 1) / room) * random.gamma(200, 1 / 200)
        level += gain * max(-3, 1 - share)
        slope = steep * requests / (0.1 * np.exp(-luck / power))
        rows.append((START_S + time, value, share * requests * period / 60, round(1000 * requests), slope))
    log = pd.DataFrame(rows, columns=["time", "lambda", "spend", "requests", "slope"])
    return log.drop(columns="slope"), steep, log["slope"].max()
