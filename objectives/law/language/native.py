"""Compile a part for this processor, and run it."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import Any, cast

import numpy as np

from objectives.law.language import ROW_LANES, Part
from objectives.law.language import tree as t
from objectives.law.language.llvm import print_kernel
from objectives.law.language.reader import Reader, annotations_of

_WIDTHS = (4, 8, ROW_LANES)  # lanes at once: one cohort's scenarios, or enough to hide the latency of each step
_TABLES = {"Floats": np.float64, "LaneRows": np.float64, "Integers": np.int64}
_COMPILING = threading.Lock()
_KERNELS: dict[Any, _Kernel] = {}


def launch(root: Part, lanes: int) -> None:
    """Run `root.run()` for each of `lanes` cases. Parts of one shape share a kernel, whatever their constants."""
    width = next((width for width in _WIDTHS if lanes <= width), _WIDTHS[-1])
    kernel = _kernel_of(root, width)
    for first in range(0, lanes, width):
        kernel.bind(root, first, min(width, lanes - first))()


def bind(root: Part) -> Callable[[], None]:
    """`root.run` for one case, to call again and again. It sees changes to the content of tables, and no others."""
    return _kernel_of(root, _WIDTHS[0]).bind(root, 0, 1)


def _kernel_of(root: Part, width: int) -> _Kernel:
    if (key := (width, _shape(root))) not in _KERNELS:
        with _COMPILING:
            _KERNELS[key] = _KERNELS.get(key) or _Kernel(root, width)
    return _KERNELS[key]


def _shape(part: Part) -> tuple[Any, ...]:
    """All that the reader settles."""
    values, law = vars(part), cast(Any, type(part))
    settled, tuples = _settled(law)
    inner = [_shape(value) for value in values.values() if isinstance(value, Part)]
    return law, *[getattr(part, name) for name in settled], *[len(values[name]) for name in tuples], *inner


@cache
def _settled(law: Any) -> tuple[list[str], list[str]]:
    constants = {name: text for name, text in annotations_of(law).items() if name.isupper()}
    return (
        [name for name, text in constants.items() if text in ("bool", "Static")],
        [name for name, text in constants.items() if text.startswith("tuple")],
    )


def _getter(constant: t.Constant) -> Any:
    whole = attrgetter(".".join((*constant.path, constant.name)))
    return whole if constant.index is None else lambda root: whole(root)[constant.index]


class _Kernel:
    def __init__(self, root: Part, width: int) -> None:
        printed = print_kernel(Reader(root, exact=False), width)
        self._width, self._floats = width, [_getter(constant) for constant in printed.floats]
        self._words = [
            (word.annotation, _getter(word)) if isinstance(word, t.Constant) else (word[0], _getter(word[1]))
            for word in printed.words
        ]
        self._engine = _compile(printed.text)
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
        self._function = signature(self._engine.get_function_address("run"))

    def bind(self, root: Part, first: int, lanes: int) -> Callable[[], None]:
        width, words, alive, results = self._width, [], [], []
        chosen = np.minimum(np.arange(first, first + width), first + lanes - 1)  # spare lanes repeat the last case
        for kind, get in self._words:
            value = get(root)
            if kind in ("int", "wrap"):
                words.append(value if kind == "int" else (1 << (value - 1).bit_length()) - 1)
                continue
            if kind == "memory":
                array = np.empty((width << (value - 1).bit_length()) + 8)
            elif kind == "Lanes":
                array = np.asarray(value, np.float64)[chosen]
            elif kind == "Results":
                results.append((value, array := np.zeros((len(value), width))))
            else:
                array = np.ascontiguousarray(value, _TABLES[kind])
            alive.append(array)
            address = _address(array)
            words.append(address + -address % 64 if kind == "memory" else address)  # on a cache line
        floats = [get(root) for get in self._floats]
        arguments = (ctypes.c_double * len(floats))(*floats), (ctypes.c_int64 * len(words))(*words)

        def run(_alive: object = alive) -> None:
            self._function(*arguments)
            for table, written in results:
                table[:, first : first + lanes] = written[:, :lanes]

        return run


def _address(array: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # several times quicker than NumPy's own way
    except (TypeError, ValueError):  # it is read-only, or empty
        return int(array.ctypes.data)


def _compile(text: str) -> Any:
    """With no fast-math, since exported code must round the same way."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system tells
        features = ""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(llvm.get_host_cpu_name(), features, opt=2, jit=True)
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine
