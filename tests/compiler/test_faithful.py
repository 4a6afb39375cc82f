"""The compiler and the four printers compute what Python does, or refuse with the line."""

import math

import numpy as np
import pytest
from llvmlite import binding

from autodesign.compiler import native
from autodesign.compiler.printers.program import Program
from autodesign.compiler.tree import CompileError
from autodesign.controllers.sensor import sensor_of
from autodesign.export.code import printed
from tests.compiler.programs import FIRST_LINE, Writer, law_of
from tests.export import drivers
from tests.support import cli, loaded, problem

ODD = [math.nan, math.inf, -math.inf, -0.0, 0.0, 2.5]
X, Y = (np.append(np.random.default_rng(seed).normal(0, 2, 18).round(1), np.roll(ODD, seed)) for seed in (0, 1))
STEPS = 4


def generated(count, seed):
    return [law_of(Writer(np.random.default_rng([seed, i])).program()) for i in range(count)]


def in_python(law):
    found = np.empty((STEPS, len(X)))
    for lane, (x, y) in enumerate(zip(X.tolist(), Y.tolist(), strict=True)):
        law(LAMBDA_MAX=1.0, X=x, Y=y, OUT=found[:, lane], OUT_ROWS=range(STEPS)).run()
    return found


def compiled(law, x=X, y=Y):
    part = law(LAMBDA_MAX=1.0, X=x, Y=y, OUT=np.empty((STEPS, len(x))), OUT_ROWS=np.zeros(STEPS))
    native.launch(part, len(x))
    return part.OUT


def exported(law, language="python", name="p"):
    parts = {"pacer": law(LAMBDA_MAX=1.0), "sensor": sensor_of(problem().loop)}
    for part in parts.values():
        part.start(0.0)
    return printed(Program(parts, dict.fromkeys(parts, ("start", "update"))), language, name, [])


def test_generated_programs_compile_to_what_python_computes():
    for law in generated(30, 0):
        expected = in_python(law)
        np.testing.assert_allclose(compiled(law), expected, rtol=1e-13, atol=1e-13)
        np.testing.assert_allclose(compiled(law, X[-6:-5], Y[-6:-5]), expected[:, -6:-5], rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("language", ["python", "c", "java", "go"])
def test_generated_programs_print_as_what_python_computes(language, tmp_path):
    (folder := tmp_path / "build").mkdir()
    laws = generated(30, 1)
    sources = [exported(law, language, f"p{i}") for i, law in enumerate(laws)]
    rows = [
        (i, *row, 0, 0, 0)
        for i in range(len(laws))
        for x, y in zip(X.tolist(), Y.tolist(), strict=True)
        for row in [(0, 0.25, 0), *((1, x + k, y) for k in range(STEPS))]
    ]
    loose = {"go": {"tidy": False}, "c": {"strict": ["-O2"]}}.get(language, {})
    found = getattr(drivers, language)(folder, sources, [set()] * len(laws), rows, **loose)
    found = np.reshape(found, (len(laws), len(X), STEPS + 1))[:, :, 1:].transpose(0, 2, 1)
    np.testing.assert_allclose(found, [in_python(law) for law in laws], rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize(
    "lines",
    [
        ["for i in range(0, 10, 2):", "    x += i"],
        ["x = self._mix(x, other=y)"],
        ["x = clip(x, high=1.0, low=0.0)"],
        ["total = 0", "total += 1.5"],
        ["x += -7 % 3 + x % 3"],
        ["x = x // 2"],
        ["x = self.many[-1]"],
        ["x = self.few[3]"],
        ["x = max(x, y, 0.0)"],
        ["x = max(0, x)"],
        ["x = x or y"],
        ["x += x > y"],
        ["if x:", "    y = 1.0"],
        ["if x > 0:", "    other = 1.0", "x = other"],
        ["x = self.value + self._bump(y)"],
        ["self.value += self._bump(y)"],
        ["self.few = self.many"],
        ["for i in range(10):", "    i = 3"],
        ["for i in range(10):", "    x += i", "x += i"],
        ["end = 10", "for i in range(end):", "    end = 3"],
        ["while x > 5:", "    x -= 1", "else:", "    y = 0.0"],
        ["x = x**2"],
        ["x = round(x)"],
        ["x = self.update(x, y)"],
        ["x, y = y, x"],
        ["x = 1 + (y if x > 0 else x)"],
        ["x = self._bump(y) if x > 0 else x"],
        ["x = self.few[1] if x > 0 else x"],
        ["x = y if self._bump(y) > 0 else x"],
        ["if x > 0:", "    return y"],
    ],
    ids="; ".join,
)
def test_what_would_be_computed_otherwise_is_refused_with_its_line(lines):
    law = law_of([*lines, "return x + y"])
    places = "|".join(str(FIRST_LINE + i) for i in range(len(lines)))
    for build in (compiled, exported):
        with pytest.raises(CompileError, match=rf"law_\d+\.py, line ({places}): `"):
            build(law)


@pytest.mark.parametrize("value", ["(i - 9) % 4", "(i - 9) // 4", "self.many[i - 1]", "self.many[i + int(LIMIT) + 9]"])
def test_a_whole_number_that_could_be_negative_is_not_exported_and_stops_a_simulation(value):
    law = law_of(["for i in range(10):", f"    x += {value}", "return x + y"])
    for build in (compiled, exported):
        with pytest.raises(CompileError, match=f"line {FIRST_LINE + 1}: .*(negative|past the end)"):
            build(law)


def test_a_negated_call_that_is_too_long_for_its_line_keeps_its_arguments():
    law = law_of([f"return -self._mix({' + '.join(['x * y'] * 9)}, y)"])
    assert loaded(exported(law)).Pacer(0).update(2, 3) == -24


def test_what_differs_between_lanes_cannot_end_a_loop_or_be_an_index():
    for lines in (["while x > 5:", "    x -= 1"], ["x = self.many[int(clip(x, 0.0, 11.0))]"]):
        with pytest.raises(CompileError, match=f"line {FIRST_LINE}: .*every lane"):
            compiled(law_of([*lines, "return x + y"]))


def test_exp_log_and_max_keep_what_is_no_ordinary_number():
    x = np.array([math.nan, math.inf, -math.inf, 0.0, -1.0, 5e-324, 705.0, -720.0])
    with np.errstate(all="ignore"):
        wanted = {"exp(y)": np.exp(x), "log(y)": np.log(x), "power(y, 2.0)": x**2, "max(0.0, y)": np.fmax(0, x)}
    for call, expected in (wanted | {"max(y, 0.0)": np.maximum(x, 0)}).items():
        np.testing.assert_allclose(compiled(law_of([f"return {call}"]), x, x)[0], expected, rtol=1e-15)


def test_a_system_that_denies_executable_memory_gets_a_message(study, monkeypatch):
    def denied():
        raise OSError(13, "Permission denied")

    monkeypatch.setattr(binding, "check_jit_execution", denied)
    monkeypatch.setattr(native, "_KERNELS", {})
    assert "executable memory" in cli("analyze", study, "--kp", 0.005, "--ki", 0.002, status=2).stderr
