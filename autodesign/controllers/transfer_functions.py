"""From a python-control transfer function to the compensator that equals it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from autodesign.controllers.families import PI, PID, Family, ZeroPole
from autodesign.model.arrays import Floats

_ROUNDING = 1e-13  # a term of a converted polynomial under this share of its largest is 0
_REAL = 1e-4  # rounding splits a repeated root by less than this share of it


def compensator_of(system: Any, period_s: float) -> Family:
    """The PI, PID or zero-pole compensator that equals the python-control transfer function `system`.

    A discrete system is read as a Tustin recurrence that runs every `period_s` seconds. For example, (kp·s + ki)/s
    gives a PI. Raises ValueError if no family can express the system.
    """
    if not system.issiso():
        raise ValueError("the transfer function has several inputs or outputs. Give one from the error to λ.")
    top, bottom = (np.array(each[0][0], dtype=float)[::-1] for each in (system.num, system.den))
    if system.isdtime(strict=True):
        if system.dt is not True and not math.isclose(system.dt, period_s):
            raise ValueError(f"it is sampled every {system.dt:g} s, and the study's period is {period_s:g} s.")
        order = max(len(top), len(bottom)) - 1
        top, bottom = (_continuous(each, order, period_s) for each in (top, bottom))
    while len(top) > 1 and top[0] == bottom[0] == 0:
        top, bottom = top[1:], bottom[1:]
    integrator = bool(bottom[0] == 0)
    top, bottom = np.trim_zeros(top, "b"), np.trim_zeros(bottom[int(integrator) :], "b")
    if not (len(top) and top[0] and bottom[0] and top[0] / bottom[0] > 0):
        raise ValueError("it needs a positive gain, no zero at s = 0, and at most one integrator.")
    top, bottom = top / bottom[0], bottom / bottom[0]
    if integrator and (len(top), len(bottom)) == (2, 1):
        return PI(top[1], top[0])
    zeros, poles = (-np.roots(each[::-1]) for each in (top, bottom))
    if all(abs(root.imag) <= _REAL * root.real for root in (*zeros, *poles)):
        return ZeroPole(top[0], tuple(np.sort(zeros.real)), tuple(np.sort(poles.real)), integrator)
    if integrator and (len(top), len(bottom)) == (3, 2) and (kp := top[1] - top[0] * bottom[1]) >= 0:
        return PID(kp, top[0], top[2] - kp * bottom[1], bottom[1])
    raise ValueError("its zeros and poles must be real and in the left half plane, unless it is a PID.")


def _continuous(rising: Floats, order: int, period_s: float) -> Floats:
    """Undo Tustin: put z = (1 + w)/(1 − w), with w = s·T/2, and clear the fractions."""
    terms = (each * Polynomial([1, 1]) ** i * Polynomial([1, -1]) ** (order - i) for i, each in enumerate(rising))
    found = np.array(sum(terms, Polynomial([0])).coef, dtype=float)
    found[abs(found) < _ROUNDING * abs(found).max()] = 0
    return np.asarray(found * (period_s / 2) ** np.arange(len(found)))
