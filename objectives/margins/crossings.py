"""Compiled scans along a frequency response: crossovers, bandwidth and the nearest pass to −1.

`curve` is the open loop at unit plant gain. Its last point is the Nyquist frequency under the sampled model.
"""

import math

import numpy as np

from objectives.margins.compiling import compiled
from objectives.model.arrays import Complexes, Floats

THREE_DB = 10 ** (-3 / 10)  # as a ratio of squared magnitudes


@compiled
def sweep(
    gain: float, sections: Floats, integrator: bool, warped: Floats, path: Complexes
) -> tuple[Complexes, Complexes]:
    """The compensator and the open loop. A row of `sections` is (c1, c2, +1 above the line or −1 below)."""
    real, imag = np.empty(len(warped)), np.empty(len(warped))
    for i in range(len(warped)):
        real[i], imag[i] = (0.0, -gain / warped[i]) if integrator else (gain, 0.0)
    for row in range(len(sections)):
        c1, c2, below = sections[row, 0], sections[row, 1], sections[row, 2] < 0
        for i in range(len(warped)):
            x, y = 1 - c2 * warped[i] * warped[i], c1 * warped[i]
            if below:
                scale = 1 / (x * x + y * y)
                x, y = x * scale, -y * scale
            real[i], imag[i] = real[i] * x - imag[i] * y, real[i] * y + imag[i] * x
    compensator, curve = np.empty_like(path), np.empty_like(path)
    for i in range(len(warped)):
        compensator[i] = complex(real[i], imag[i])
        curve[i] = compensator[i] * path[i]
    return compensator, curve


@compiled
def polar(curve: Complexes) -> tuple[Floats, Floats]:
    """Magnitude and unwrapped phase (radians)."""
    size, phase = np.empty(len(curve)), np.empty(len(curve))
    phase[0] = math.atan2(curve[0].imag, curve[0].real)
    for i in range(len(curve)):
        size[i] = math.sqrt(curve[i].real ** 2 + curve[i].imag ** 2)
    for i in range(1, len(curve)):
        turn = curve[i] * curve[i - 1].conjugate()
        if abs(turn.imag) < 0.1 * turn.real:
            # The usual case. Six terms of the arctangent's series are exact to 1e-14, and much quicker.
            t = turn.imag / turn.real
            u = t * t
            step = t * (1 - u * (1 / 3 - u * (1 / 5 - u * (1 / 7 - u * (1 / 9 - u / 11)))))
        else:
            step = math.atan2(turn.imag, turn.real)
        phase[i] = phase[i - 1] + step
    return size, phase


@compiled
def negative_axis(curve: Complexes, size: Floats, phase: Floats, sampled: bool) -> Floats:
    """A row (|L|, turns) wherever L is real and negative. The paper's model takes only the first.

    `turns` is what the crossing and its mirror image add to the count of turns round a point inside it.
    """
    found = np.empty((len(curve), 2))
    count = 0
    last = len(curve) - 1
    for i in range(last - 1 if sampled else last):
        if (curve[i].imag < 0) == (curve[i + 1].imag < 0):
            continue
        axis = math.pi * np.rint((phase[i] + phase[i + 1]) / (2 * math.pi))
        share = curve[i].imag / (curve[i].imag - curve[i + 1].imag)
        chord = -(curve[i].real + share * (curve[i + 1].real - curve[i].real))
        if chord <= 0:
            continue
        found[count, 0] = chord
        if abs(phase[i + 1] - phase[i]) < 0.5:  # otherwise the curve passes by 0, and the chord is right
            found[count, 0] = size[i] + (axis - phase[i]) / (phase[i + 1] - phase[i]) * (size[i + 1] - size[i])
        found[count, 1] = 2 if curve[i].imag < 0 else -2
        count += 1
        if not sampled:
            break
    # A strictly proper compensator is 0 at the Nyquist frequency; what is left there is rounding.
    if sampled and curve[last].real < -1e-6 * size[last - 1]:
        found[count, 0] = size[last]
        found[count, 1] = 1 if curve[last - 1].imag < 0 else -1
        count += 1
    return found[:count]


@compiled
def unit_circle(size: Floats, phase: Floats, omega: Floats, gain: float, sampled: bool) -> tuple[float, float]:
    """The phase margin (radians) and the delay margin (seconds) at one plant gain."""
    margin = delay = math.inf
    level = 1 / gain
    for i in range(len(size) - 1):
        if (size[i] > level) != (size[i + 1] > level):
            share = math.log(level / size[i]) / math.log(size[i + 1] / size[i])
            if not min(size[i], size[i + 1]) > 0.5 * max(size[i], size[i + 1]):
                share = (level - size[i]) / (size[i + 1] - size[i])
            here = math.pi + phase[i] + share * (phase[i + 1] - phase[i])
            margin = min(margin, here)
            delay = min(delay, here % (2 * math.pi) / (omega[i] * (omega[i + 1] / omega[i]) ** share))
            if not sampled:
                break
    return margin, delay


@compiled
def worst_phase(size: Floats, phase: Floats, gain_min: float, gain_max: float, sampled: bool) -> float:
    """The smallest phase margin (radians) at the grid points that are a crossover for a gain in the range."""
    worst = lowest = math.inf
    for i in range(len(size)):
        first_crossover = size[i] <= lowest
        lowest = min(lowest, size[i])
        if size[i] * gain_min <= 1 <= size[i] * gain_max and (sampled or first_crossover):
            worst = min(worst, math.pi + phase[i])
    return worst


@compiled
def bandwidth(
    compensator: Complexes, curve: Complexes, hold: Complexes, omega: Floats, gain: float, dc: float
) -> float:
    """Where the closed loop first falls 3 dB under `dc` (rad/s), or the end of the grid."""
    level = dc * dc * THREE_DB
    before = dc * dc
    for i in range(len(omega)):
        top, bottom = compensator[i] * hold[i] * gain, 1 + curve[i] * gain
        power = (top.real**2 + top.imag**2) / (bottom.real**2 + bottom.imag**2)
        if power < level:
            start = omega[max(0, i - 1)]
            return float(start + (omega[i] - start) * (before - level) / (before - power))
        before = power
    return float(omega[-1])


@compiled
def peak_sensitivity(curve: Complexes, gain: float) -> float:
    """1 over the least distance from −1, taken along the curve and not only at its points."""
    nearest, where = math.inf, 0
    for i in range(len(curve)):
        distance = (1 + gain * curve[i].real) ** 2 + (gain * curve[i].imag) ** 2
        if distance < nearest:
            nearest, where = distance, i
    middle = min(max(where, 1), len(curve) - 2)
    left, centre, right = 1 + gain * curve[middle - 1], 1 + gain * curve[middle], 1 + gain * curve[middle + 1]
    # A parabola through three points, spaced by chord length, follows the arc between them.
    before, after = abs(centre - left), abs(right - centre)
    if before > 0 and after > 0:
        slope = (centre - left) / before
        bend = ((right - centre) / after - slope) / (before + after)
        for step in range(129):
            t = (before + after) * step / 128 - before
            point = centre + t * slope + t * (t + before) * bend
            nearest = min(nearest, point.real**2 + point.imag**2)
    return 1 / math.sqrt(nearest)


@compiled
def largest_gain(
    curve: Complexes,
    size: Floats,
    phase: Floats,
    ceiling: float,
    ratio: float,
    margin: float,
    sensitivity: float,
) -> float:
    """The largest gain up to `ceiling` that keeps `margin` (radians) at every gain down to 1/ratio of it.

    Its peak sensitivity is at most `sensitivity` too. Where no gain keeps the phase margin, that is ignored.
    """
    for i in range(len(curve)):
        reach = curve[i].real ** 2 - size[i] ** 2 * (1 - 1 / sensitivity**2)
        if curve[i].real < 0 and reach > 0:
            ceiling = min(ceiling, (-curve[i].real - math.sqrt(reach)) / size[i] ** 2)
    limit = margin - math.pi
    gain = ceiling
    for _ in range(len(curve)):
        start = gain
        for i in range(len(curve) - 1, 0, -1):
            if min(phase[i - 1], phase[i]) >= limit:
                continue
            one, other = size[i - 1], size[i]
            if max(phase[i - 1], phase[i]) > limit:
                edge = one * (other / one) ** ((limit - phase[i - 1]) / (phase[i] - phase[i - 1]))
                one, other = (edge, other) if phase[i] < limit else (one, edge)
            if max(one, other) * gain > 1 + 1e-12 and min(one, other) * gain < ratio:
                gain = 1 / max(one, other)
        if gain == start:
            break
    return ceiling if gain * size[0] < 1.001 and phase[0] < limit else gain
