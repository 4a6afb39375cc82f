"""The compiled form of a part equals the same part run as plain Python."""

from __future__ import annotations

import math

import numpy as np
import pytest

from autodesign.compiler import Lanes, Part, Results, exp, full, log, native, power, push
from autodesign.compiler.native import launch


class Functions(Part):
    X: Lanes
    OUT: Results

    def run(self) -> None:
        self.OUT[0] = exp(self.X)
        self.OUT[1] = log(exp(self.X))
        self.OUT[2] = power(abs(self.X) + 1, 0.7)


class Branches(Part):
    X: Lanes
    SIZE: int
    OUT: Results

    def run(self) -> None:
        self.some = full(self.SIZE, 0.0)
        self.all = full(self.SIZE, self.X)
        total = 0.0
        for k in range(self.SIZE * 3):
            push(self.all, total)
            if k > self.X and not total > 30:
                push(self.some, k + self.X)
                if k % 2 == 0:
                    total += self.some[self.SIZE - 1]
            else:
                total -= self.all[self.SIZE - 2] / 4
        self.OUT[0] = total


class Unprintable(Part):
    def run(self) -> None:
        self.value = [1.0]


def test_exp_and_log_are_within_a_few_units_of_the_last_place():
    x = np.append(np.random.default_rng(0).uniform(-600, 600, 500), np.linspace(-2, 2, 501))
    launch(part := Functions(X=x, OUT=np.empty((3, len(x)))), len(x))
    np.testing.assert_allclose(part.OUT[0], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(part.OUT[1], [math.log(value) for value in part.OUT[0]], rtol=1e-15, atol=1e-18)
    np.testing.assert_allclose(part.OUT[2], (abs(x) + 1) ** 0.7, rtol=3e-15)


@pytest.mark.parametrize("lanes", [1, 7, 30])
@pytest.mark.parametrize("size", [2, 4, 5])
def test_each_lane_takes_its_own_branches_and_keeps_its_own_queues(lanes, size):
    x = np.linspace(-1, 9, lanes)
    launch(part := Branches(X=x, SIZE=size, OUT=np.empty((1, lanes))), lanes)
    for value, found in zip(x, part.OUT[0], strict=True):
        (alone := Branches(X=value, SIZE=size, OUT=[None])).run()
        assert found == alone.OUT[0]


def test_a_processor_with_shorter_vectors_gives_the_same_bits(monkeypatch):
    x, found = np.linspace(-5, 5, 30), []
    for vector in (4, 8):
        monkeypatch.setattr(native, "_KERNELS", {})
        monkeypatch.setattr(native, "_longest_vector", lambda vector=vector: vector)
        parts = Functions(X=x, OUT=np.zeros((3, 30))), Branches(X=x, SIZE=4, OUT=np.zeros((1, 30)))
        native.run_all([call for part in parts for call in native.prepare(part, 30)])
        found.append(np.vstack([part.OUT for part in parts]))
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0][0], np.exp(x))


def test_what_cannot_be_printed_is_named():
    with pytest.raises(SyntaxError, match=r"test_language.py, line \d+: .* a part cannot hold `\[1.0\]`"):
        launch(Unprintable(), 1)
