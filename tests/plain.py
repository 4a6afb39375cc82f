"""The model of docs/model.md, one sample at a time, sharing no arithmetic with `autodesign`."""

import math
from collections import deque

import numpy as np
from scipy.integrate import quad
from scipy.signal import bilinear


def clip(value, limits):
    return min(max(value, limits[0]), limits[1])


def tustin(numerator, denominator, period_s):
    b, a = bilinear(numerator, denominator, 1 / period_s)
    return (-a[1:]).tolist(), b.tolist()


class Filter:
    def __init__(self, sensor, step_s, settled):
        if sensor.kind == "exponential":
            self.a, self.b = [1 - sensor.beta], [sensor.beta]
        elif sensor.kind == "moving-average":
            count = max(1, round(sensor.window_s / step_s))
            self.a, self.b = [], [1 / count] * count
        else:
            tf = sensor.time_constant_s
            self.a, self.b = tustin([1], [tf, 1] if sensor.kind == "lowpass" else [tf**2, 2**0.5 * tf, 1], step_s)
        self.inputs = deque([settled] * len(self.b), len(self.b))
        self.outputs = deque([settled] * len(self.a), len(self.a))

    def update(self, value):
        self.inputs.appendleft(value)
        output = sum(b * u for b, u in zip(self.b, self.inputs, strict=True))
        output += sum(a * y for a, y in zip(self.a, self.outputs, strict=True))
        self.outputs.appendleft(output)
        return max(0.0, output)


class Pacer:
    def __init__(self, design, loop, initial):
        self.c, self.adapt, self.loop = design.compensator, design.adaptation, loop
        self.limits, self.integrator_limits = loop.lambda_limits, loop.integrator_limits
        self.value = initial = clip(initial, self.limits)
        if self.adapt.kind == "relative":
            low, high = max(self.limits[0], 1e-6 * self.limits[1]), self.limits[1]
            self.limits = self.integrator_limits = (math.log(low), math.log(high))
            self.value = max(low, initial)
            initial = math.log(self.value)
        self.integral, self.derivative, self.last_error = clip(initial, self.integrator_limits), 0.0, 0.0
        self.outputs = []
        if self.c.family == "zero-pole":
            top, bottom = np.array([self.c.gain]), np.array([1.0, 0.0] if self.c.integrator else [1.0])
            for zero in self.c.zeros:
                top = np.polymul(top, [1 / zero, 1])
            for pole in self.c.poles:
                bottom = np.polymul(bottom, [1 / pole, 1])
            self.a, self.b = tustin(top, bottom, loop.period_s)
            self.outputs, self.errors = [initial] * len(self.a), [0.0] * len(self.a)
        if self.adapt.kind != "fixed":
            smoothing_s, lag = getattr(self.adapt, "smoothing_s", 0), round(self.adapt.lag_s / loop.period_s)
            self.share = 1 - math.exp(-loop.period_s / smoothing_s) if smoothing_s else 1.0
            self.history = deque([initial if self.adapt.kind == "scheduled" else 0.0] * lag)
            self.estimate, self.weight = getattr(self.adapt, "gain_max", None), initial
            self.requests = self.level = None

    def update(self, desired, observed, requests):
        self.value = self.next_value(desired, observed, requests)
        return self.value

    def steer(self, due, observed):
        if due > 0:
            self.value = math.exp(self.compensate((due - observed) / (due + self.adapt.floor)))
        return self.value

    def next_value(self, desired, observed, requests):
        if self.adapt.kind == "relative":
            self.history.append(desired)
            return self.steer(self.history.popleft(), observed)
        if self.adapt.kind == "scheduled":
            value = self.compensate((desired - observed) * self.schedule(self.history.popleft(), observed))
            self.history.append(value)
            return value
        if self.adapt.kind == "feedforward":
            self.history.append(desired)
            return self.compensate(self.feed_forward(self.history.popleft(), desired, requests) - observed)
        return self.compensate(desired - observed)

    def schedule(self, past, observed):
        low, high = self.adapt.gain_min, self.adapt.gain_max
        if past > 0 and observed > 0.1 * low * past:
            velocity = (1 - self.share) * self.estimate * self.weight + self.share * observed
            self.weight = (1 - self.share) * self.weight + self.share * past
            self.estimate = clip(velocity / self.weight, (low, high))
        return math.sqrt(low * high) / self.estimate

    def feed_forward(self, past, desired, requests):
        if requests <= 0:
            self.requests = self.level = None
            return desired
        self.requests = (1 - self.share) * (self.requests or requests) + self.share * requests
        if desired <= 0:
            self.level = None
            return desired
        wanted = desired / self.requests**self.adapt.strength
        if self.level:
            ratio, limits = clip(wanted / self.level, (0.5, 2)), self.loop.lambda_limits
            wanted = self.level * ratio
            self.integral = clip(clip(self.integral * ratio, limits), self.loop.integrator_limits)
            if self.outputs and (newest := self.outputs[0]) > 0:
                reached = clip(newest * ratio, (min(newest, limits[0]), max(newest, limits[1])))
                self.outputs = [y * reached / newest for y in self.outputs]
        self.level = wanted
        return past or desired

    def compensate(self, error):
        c, period, limits = self.c, self.loop.period_s, self.limits
        if c.family == "zero-pole":
            free = np.dot(self.a, self.outputs) + np.dot(self.b[1:], self.errors)
            error = clip(error, (min(0, (limits[0] - free) / self.b[0]), max(0, (limits[1] - free) / self.b[0])))
            value = float(free + self.b[0] * error)
            self.outputs, self.errors = [value, *self.outputs][: len(self.a)], [error, *self.errors][: len(self.a)]
            return clip(value, limits)
        integral = clip(self.integral + c.ki * period / 2 * (error + self.last_error), self.integrator_limits)
        if c.family == "pid":
            change = 2 * c.kd * (error - self.last_error) + (2 * c.filter_s - period) * self.derivative
            self.derivative = change / (2 * c.filter_s + period)
        value, self.last_error = c.kp * error + integral + self.derivative, error
        if limits[0] < value < limits[1]:
            self.integral = integral
        return clip(value, limits)


def periods(day, period_s, days=1):
    times, width = (np.arange(round(days * 86400 / period_s)) + 0.5) * period_s, 86400 / len(day)
    return np.interp(times, (np.arange(len(day)) + 0.5) * width, day, period=86400)


def delays(tail, shares):
    """The delays within which these shares of events are reported."""
    logs = [0.0, *(-math.log(1 - percent / 100) for percent, _ in tail.points)]
    times = [tail.min_s, *(seconds for _, seconds in tail.points)]
    far = times[-1] + 100 * (times[-1] - times[-2]) / (logs[-1] - logs[-2])
    return np.interp(-np.log(1 - shares), [*logs, logs[-1] + 100], [*times, far])


def heard(tail, step_s):
    """The share of one step's even spend that is reported in that step, and in each later one. By quadrature."""
    logs = [0.0, *(math.log(1 - percent / 100) for percent, _ in tail.points)]
    times = [tail.min_s, *(seconds for _, seconds in tail.points)]
    far = times[-1] + 25 * (times[-1] - times[-2]) / (logs[-2] - logs[-1])

    def unreported(time_s):
        return math.exp(np.interp(time_s, [*times, far], [*logs, logs[-1] - 25]))

    starts = np.arange(0, far, step_s)
    left = [quad(unreported, at, at + step_s, points=np.clip(times, at, at + step_s))[0] / step_s for at in starts]
    return -np.diff([1.0, *left])


def run(problem, design, cohort, scenario, real_day=None):
    """The cohort's error, and λ in each period."""
    loop = problem.loop
    period, steps = loop.period_s, max(1, round(loop.period_s / loop.auction_interval_s))
    step_s, traffic = period / steps, periods(problem.traffic.day, period, problem.plan_days)
    plan = np.ones_like(traffic) if problem.even_plan else traffic
    quiet, busy = traffic.min(), traffic.max()
    if scenario == "days":
        traffic, (quiet, busy) = periods(real_day, period), np.percentile(problem.traffic.days, [1, 99])
    position = {"max": 1 + 0 * traffic, "min": 0 * traffic}.get(scenario, (traffic - quiet) / (busy - quiet))
    gains = np.maximum(0, cohort.gain_min + (cohort.gain_max - cohort.gain_min) * position).tolist()
    noise = np.random.default_rng(problem.seed).standard_normal((len(plan), steps)).tolist()
    remaining, plan = np.cumsum(plan[::-1])[::-1].tolist(), plan.tolist()

    left, initial = cohort.budget, cohort.initial_lambda
    if initial is None:
        initial = left * plan[0] / remaining[0] / (period / 60) / gains[0]
    pacer, observed = Pacer(design, loop, initial), gains[0] * clip(initial, loop.lambda_limits)
    sensor = Filter(design.sensor or loop.sensor, step_s, observed)
    shares = heard(loop.delays, step_s) if loop.delays else np.append(np.zeros(round(loop.delay_s / step_s)), 1.0)
    line = np.full(len(shares), observed)
    errors, lambdas = [], []
    for k, gain in enumerate(gains):
        desired = left * plan[k] / remaining[k] / (period / 60) if plan[k] else 0.0
        lambdas.append(pacer.update(desired, observed, traffic[k - 1] if k else 0.0))
        spent = 0.0
        for draw in noise[k]:
            velocity = gain * lambdas[-1] * max(0.0, 1 + problem.noise * draw)
            cost = min(left, velocity * step_s / 60)
            left, spent = left - cost, spent + cost
            line[1:], line[0] = line[:-1], velocity
            observed = sensor.update(float(shares @ line))
        if plan[k]:
            errors.append(abs(desired - spent / (period / 60)) / desired if desired else 1.0)
    return sum(errors) / len(errors), np.array(lambdas)


def swpe(problem, design):
    budgets = [cohort.budget for cohort in problem.cohorts]
    errors = [[run(problem, design, c, name)[0] for c in problem.cohorts] for name in problem.scenarios]
    return np.average(np.mean(errors, axis=0), weights=budgets) / len(budgets)


def rebound(design, loop, desired, start):
    highest = 0.0
    for length in (1, 6, 60):
        for size in (2.5, 30, 2500):
            pacer = Pacer(design, loop, start)
            for observed in [desired] * (design.adaptation.kind == "relative") * len(getattr(pacer, "history", ())):
                pacer.update(desired, observed, 1.0)
            for _ in range(length):
                pacer.update(desired, size * desired, 1.0)
            highest = max(highest, *(pacer.update(desired, desired, 1.0) for _ in range(600)))
    return highest / start


def flight(design, loop, budget, initial, plan, spend):
    """The rules of docs/flights.md with a call each period, and a delay of whole periods. `spend(k, λ)` is the plant.

    Returns the money wanted, the money spent and λ, for each period.
    """
    late, minutes, pacer = round(loop.delay_s / loop.period_s), loop.period_s / 60, Pacer(design, loop, initial)
    wanted, spent, lambdas = [], [], []
    for k, weight in enumerate(plan):
        heard = max(0, k - late)
        left = budget - sum(spent[:heard]) - sum(wanted[heard:])
        wanted.append(max(0.0, left) * weight / sum(plan[k:]) if weight else 0.0)
        if heard and wanted[heard - 1] and (wanted[k] or design.adaptation.kind == "relative"):
            if design.adaptation.kind == "relative":
                pacer.steer(wanted[heard - 1] / minutes, spent[heard - 1] / minutes)
            else:
                pacer.update(wanted[k] / minutes, spent[heard - 1] / minutes, 0.0)
        lambdas.append(pacer.value if wanted[k] else 0.0)
        spent.append(spend(k, lambdas[k]))
    return np.array(wanted), np.array(spent), np.array(lambdas)
