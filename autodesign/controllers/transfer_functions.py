"""From a python-control system to the compensator that equals it.

Here a polynomial is an array of its coefficients, lowest power first. Its variable is s, or z, or w = s·T/2 for a
period T. In w the coefficients have no unit, so their sizes can be compared to tell rounding from a true term.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from autodesign.controllers.families import PI, PID, Family, ZeroPole
from autodesign.model.arrays import Floats

_ROUNDING = 1e-13  # a term under this share of the numbers that it was computed from is 0
_SLIGHT = 1e-4  # a term over this share of its own polynomial's largest is never taken for rounding
_STILL = 1e-6  # only a root under this frequency, in w, can be one at s = 0 that rounding has moved
_REAL = 1e-2  # rounding splits a repeated root by less than this share of it. Joining it moves the gain by 0.01%.


def is_system(value: object) -> bool:
    """Whether `value` is a python-control transfer function or state-space model."""
    return hasattr(value, "issiso") and (hasattr(value, "num") or hasattr(value, "A"))


def compensator_of(system: Any, period_s: float) -> Family:
    """The PI, PID or zero-pole compensator that equals a python-control transfer function or state-space model.

    A discrete system must run every `period_s` seconds, and gives the compensator whose Tustin recurrence equals it.
    For example, (kp·s + ki)/s gives a PI. Raises ValueError if no family can express the system.
    """
    if not system.issiso():
        raise ValueError("it has several inputs or outputs. Give a system from the error to λ.")
    is_discrete = system.isdtime(strict=True)
    if is_discrete and system.dt is not True and not math.isclose(system.dt, period_s):
        raise ValueError(
            f"it is sampled every {system.dt:g} s, and the study's period is {period_s:g} s. Give the continuous "
            f"system, or {_tustin_call(period_s)}."
        )
    top, bottom = _polynomials_in_s(system, period_s)
    while len(top) > 1 and top[0] == bottom[0] == 0:
        top, bottom = top[1:], bottom[1:]
    integrator = bool(bottom[0] == 0)
    top, bottom = np.trim_zeros(top, "b"), np.trim_zeros(bottom[int(integrator) :], "b")
    if not (len(top) and top[0] and bottom[0] and top[0] / bottom[0] > 0):
        raise ValueError("it needs a positive gain, no zero at s = 0, and at most one integrator.")
    top, bottom = top / bottom[0], bottom / bottom[0]
    zeros, poles = (-np.roots(each[::-1]) for each in (top, bottom))  # a stable root has a positive frequency
    if is_discrete and (zeros.real < 0).any() and (poles.real > 0).all():
        raise ValueError(
            "it is not the Tustin form of any compensator: it has a delay, or a zero outside the unit circle. Other "
            'discretisations cause this, such as "zoh", the default of control.c2d. Give the continuous system, or '
            f"{_tustin_call(period_s)}."
        )
    for name, roots in (("pole", poles), ("zero", zeros)):
        if (roots.real < -_ROUNDING * abs(roots)).any():
            raise ValueError(f"it has a {name} in the right half plane. Move that {name} to the left half plane.")
    return _in_a_family(top, bottom, zeros, poles, integrator=integrator)


def _tustin_call(period_s: float) -> str:
    return f'control.c2d(system, {period_s:g}, "tustin")'


def _in_a_family(top: Floats, bottom: Floats, zeros: NDArray[Any], poles: NDArray[Any], *, integrator: bool) -> Family:
    """The compensator top ÷ bottom, times 1/s with an integrator. `bottom` starts with 1."""
    if integrator and (len(top), len(bottom)) == (2, 1):
        return PI(top[1], top[0])
    if pair := _complex_pair(poles):
        raise ValueError(f"it has complex poles, at {pair}. Every family has real poles, so use two real ones.")
    if not (pair := _complex_pair(zeros)):
        return ZeroPole(top[0], tuple(np.sort(zeros.real)), tuple(np.sort(poles.real)), integrator)
    if integrator and (len(top), len(bottom)) == (3, 2):
        kp = top[1] - top[0] * bottom[1]
        if kp >= -_SLIGHT * top[1]:
            kp = max(kp, 0.0)
            return PID(kp, top[0], top[2] - kp * bottom[1], bottom[1])
    raise ValueError(
        f"it has complex zeros, at {pair}. Only a PID can have those: kp + ki/s + kd·s/(1 + s·filter_s), with no "
        "negative gain and no other pole. Give it that form, or use two real zeros."
    )


def _complex_pair(frequencies: NDArray[Any]) -> str:
    """The first pair of complex roots, in words. Empty if all are real."""
    pairs = (root for root in frequencies if abs(root.imag) > _REAL * root.real)
    return next((f"s = {-root.real:.3g} ± {abs(root.imag):.3g}j rad/s" for root in pairs), "")


def _polynomials_in_s(system: Any, period_s: float) -> tuple[Floats, Floats]:
    """The system's numerator and denominator in s. A term that is only the rounding of a conversion is 0."""
    is_discrete, half_period_s = system.isdtime(strict=True), period_s / 2
    if hasattr(system, "num"):
        top, bottom = (np.array(each[0][0], dtype=float)[::-1] for each in (system.num, system.den))
    else:
        top, bottom = _from_state_space(system.A, system.B, system.C, system.D)
    if not is_discrete:  # scaled by a power of 2, which is exact
        half_period_s = 2.0 ** round(math.log2(half_period_s))
        top, bottom = (each / half_period_s ** np.arange(len(each)) for each in (top, bottom))
    else:
        order = max(len(top), len(bottom)) - 1
        top, bottom = _from_z_to_w(top, order), _from_z_to_w(bottom, order)
    top, bottom = _without_rounding(top, bottom)
    return top * half_period_s ** np.arange(len(top)), bottom * half_period_s ** np.arange(len(bottom))


def _from_state_space(a: Floats, b: Floats, c: Floats, d: Floats) -> tuple[Floats, Floats]:
    """The numerator and denominator of a state-space model, by way of its Markov parameters D, CB, CAB and so on.

    python-control's own conversion subtracts two polynomials of the denominator's size, which loses a small gain.
    """
    bottom = np.array(np.poly(a).real if len(a) else [1.0], dtype=float)
    markov = [d.item(), *((c @ np.linalg.matrix_power(a, i) @ b).item() for i in range(len(a)))]
    return np.convolve(bottom, markov)[: len(bottom)][::-1], bottom[::-1]


def _from_z_to_w(in_z: Floats, order: int) -> Floats:
    """Undo Tustin: put z = (1 + w)/(1 − w), and clear the fractions."""
    terms = (each * Polynomial([1, 1]) ** i * Polynomial([1, -1]) ** (order - i) for i, each in enumerate(in_z))
    return np.array(sum(terms, Polynomial([0])).coef, dtype=float)


def _without_rounding(top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
    """A numerator and denominator in w, with 0 for each term that is only rounding.

    python-control's conversions leave errors of the denominator's size in the numerator, however small the gain is.
    In the highest terms they would show as zeros at huge frequencies, of either sign.
    """
    top, bottom = _without_own_rounding(top), _without_own_rounding(bottom)
    noise = min(_ROUNDING * abs(bottom).max(), _SLIGHT * abs(top).max())
    while abs(top[-1]) < noise:
        top = top[:-1]
    has_two_integrators = not bottom[:2].any()
    if has_two_integrators and abs(top[0]) < noise:  # a zero at s = 0 cancels one, as in a sum of two systems
        top[0] = 0.0
    return top, bottom


def _without_own_rounding(in_w: Floats) -> Floats:
    """A polynomial with 0 for each term that is negligible beside its largest.

    The lowest terms stay if they are small only because several roots are slow.
    """
    found = np.where(abs(in_w) < _ROUNDING * abs(in_w).max(), 0.0, in_w)
    for i in reversed(range(int(np.argmax(found != 0)))):
        if abs(in_w[i]) <= _STILL * abs(in_w[i + 1]):
            break
        found[i] = in_w[i]
    return found
