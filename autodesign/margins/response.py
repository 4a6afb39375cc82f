"""The frequency response of everything in the loop but the compensator and the plant gain."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from autodesign.model.arrays import Complexes, Floats
from autodesign.model.loop import Loop
from autodesign.model.transfer import Factors

POINTS_A_DECADE = 80
MAX_PHASE_STEP = 0.04  # radians of delay between neighbouring points
PAPER_TOP = 10  # the paper's model is followed to this many times the Nyquist frequency
TAYLOR_TERMS = 10


@dataclass(frozen=True, eq=False)
class Response:
    """The loop at the angular frequencies `omega` (rad/s).

    L = C(j·warped) · W · path, and the closed loop is C(j·warped) · W · hold / (1 + L).
    """

    omega: Floats
    warped: Floats
    path: Complexes
    hold: Complexes

    def open_loop(self, factors: Factors, gain: float) -> Complexes:
        return factors.at(1j * self.warped) * gain * self.path

    def closed_loop(self, factors: Factors, gain: float) -> Complexes:
        forward = factors.at(1j * self.warped) * gain
        return np.asarray(forward * self.hold / (1 + forward * self.path))


def respond(loop: Loop, omega: Floats) -> Response:
    """The response at the angular frequencies `omega` (rad/s), under `loop.model`: "sampled" or "paper"."""
    period = loop.period_s
    if loop.model == "paper":
        s = 1j * omega
        hold = np.asarray(period * polyval(-s * period, [1 / math.factorial(n) for n in range(1, TAYLOR_TERMS)]))
        return Response(
            omega, omega, hold * loop.sensor.continuous(s, loop.step_s, period) * np.exp(-s * loop.delay_s), hold
        )
    angle = omega * period
    late = loop.dead_ticks
    back = np.exp(-1j * angle)
    path = np.exp(-1j * angle * late) * polyval(back, loop.plant.b[late:]) / polyval(back, loop.plant.denominator)
    # On the unit circle a Tustin recurrence equals its compensator at this warped frequency.
    return Response(omega, 2 / period * np.tan(angle / 2), path, np.ones_like(path))


def grid_for(loop: Loop, factors: Factors, gain_min: float) -> Response:
    """The response on a grid that reaches well past every corner and crossover of this compensator."""
    times = [loop.lag_s]
    for c1, c2 in factors.numerator + factors.denominator:
        if c2:
            times += [c1, math.sqrt(c2), c2 / c1]
        elif c1 > 0:
            times.append(c1)
    fastest = min(*times, loop.period_s) / loop.period_s
    if factors.integrator:
        times.append(1 / (factors.gain * gain_min * min(1.0, loop.period_s)))
    slowest = max(times) / loop.period_s
    return _grid(loop, -math.ceil(math.log10(slowest) + 1.5), min(12, math.ceil(1.5 - math.log10(fastest))))


@lru_cache(maxsize=256)
def _grid(loop: Loop, first_decade: int, last_decade: int) -> Response:
    """The response on log-spaced frequencies, with extra points where the delay turns the phase quickly.

    The decades are powers of ten of the frequency, in radians a period.
    """
    angles = 10 ** (np.arange(first_decade * POINTS_A_DECADE, last_decade * POINTS_A_DECADE) / POINTS_A_DECADE)
    if loop.model == "paper":
        top = PAPER_TOP * math.pi
        angles = angles[angles < top]
    else:
        top = math.pi
        angles = 2 * np.arctan(angles / 2)
    angles = np.append(angles, top)
    if loop.percentiles:
        parts = np.ceil(np.diff(np.interp(angles, *_turning(loop))) / MAX_PHASE_STEP)
    else:
        spacing = MAX_PHASE_STEP / (2 + (loop.delay_s + loop.sensor.span_s) / loop.period_s)
        parts = np.ceil(np.diff(angles) / spacing)
    angles = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), angles)
    return respond(loop, angles / loop.period_s)


def _turning(loop: Loop) -> tuple[Floats, Floats]:
    """Frequencies in radians a period, and how many radians the plant's response has turned through by each.

    A response B bends as sharply as that of a delay of √|B″/B| periods. So a few late events, which only ripple it,
    ask for few points, and many late events ask for many.
    """
    taps = np.array(loop.plant.b[loop.dead_ticks :])
    ticks, size = np.arange(len(taps)), 32 * len(taps)
    response, bend = np.abs(np.fft.rfft([taps, taps * ticks**2], size))
    periods = 1 + loop.dead_ticks + np.minimum(np.sqrt(bend / np.maximum(response, 1e-300)), len(taps))
    angles = np.linspace(0, math.pi, len(periods))
    return angles, np.append(0, np.cumsum(np.maximum(periods[1:], periods[:-1]))) * angles[1]
