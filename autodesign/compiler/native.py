"""Compile a part for this processor, and run it."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Sequence
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any, NamedTuple, cast

import llvmlite
import numpy as np

import autodesign
from autodesign.compiler import ROW_LANES, NoExecutableMemoryError, Part, kernel_cache
from autodesign.compiler import tree as t
from autodesign.compiler.llvm import print_kernel
from autodesign.compiler.reader import Reader
from autodesign.compiler.source import annotations_of

_WIDTHS = (1, 4, 8)  # the lanes (cases run side by side) of a narrow kernel. More cases get a wide kernel.
_TABLES = {"Floats": np.float64, "LaneRows": np.float64, "Integers": np.int64}
_COMPILING = threading.Lock()
_KERNELS: dict[Any, _Kernel] = {}
# LLVM code that calls kernel(floats, words) for each row of a table, and stops at a null kernel.
_RUN_ALL = """define void @run(ptr %rows) {
start:
  br label %next
next:
  %row = phi ptr [%rows, %start], [%after, %call]
  %kernel = load ptr, ptr %row
  %done = icmp eq ptr %kernel, null
  br i1 %done, label %end, label %call
call:
  %second = getelementptr i64, ptr %row, i64 1
  %third = getelementptr i64, ptr %row, i64 2
  %after = getelementptr i64, ptr %row, i64 3
  %floats = load ptr, ptr %second
  %words = load ptr, ptr %third
  call void %kernel(ptr %floats, ptr %words)
  br label %next
end:
  ret void
}"""


class KernelCall(NamedTuple):
    """A compiled kernel with its arguments.

    `floats` holds the float constants, and `words` the integers and the addresses of arrays. The kernel reports a fault
    in words[0]. `alive` keeps the arrays from being garbage collected.
    """

    kernel: _Kernel
    floats: Any
    words: Any
    results: list[tuple[Any, Any]]  # (the caller's table, the buffer that the kernel writes)
    alive: list[Any]

    def __call__(self) -> None:
        """Run the kernel without releasing the GIL, which is quicker for a short call."""
        self.kernel.function(self.floats, self.words)
        self.collect()

    def collect(self) -> None:
        """After a run, raise the fault that the kernel reported, or else copy its results to the caller's tables."""
        if self.words[0]:
            raise t.CompileError(self.kernel.faults[self.words[0] - 1])
        for table, written in self.results:
            table[...] = written


def prepare(root: Part, lanes: int, *, large: bool = False) -> list[KernelCall]:
    """The calls that run `root.run()` for `lanes` cases. Parts with the same `_shape` share a compiled kernel.

    Set `large` for a kernel with much code. Its width is then three SIMD vectors at most, since a wider kernel would
    run no faster and take longer to compile.
    """
    widest = 3 * _longest_vector() if large else ROW_LANES
    width = next((width for width in _WIDTHS if lanes <= width), widest)
    kernel = _kernel_of(root, width)
    return [kernel.bind(root, first, min(width, lanes - first)) for first in range(0, lanes, width)]


def run_all(calls: Sequence[KernelCall]) -> None:
    """Run the calls. The GIL is released once for all of them, since to get it back can take longer than a call."""
    rows = [n for call in calls for n in (call.kernel.address, *map(ctypes.addressof, (call.floats, call.words)))]
    run, _engine = _runner()
    run((ctypes.c_int64 * (len(rows) + 1))(*rows))
    for call in calls:
        call.collect()


def launch(root: Part, lanes: int) -> None:
    """Run `root.run()` as machine code, for `lanes` cases."""
    run_all(prepare(root, lanes))


def bind(root: Part) -> KernelCall:
    """A reusable call of `root.run` for one case. It sees later changes inside tables, but not to constants."""
    return _kernel_of(root, 1).bind(root, 0, 1)


@cache
def _runner() -> tuple[Any, Any]:
    """The compiled _RUN_ALL, and the engine that owns its machine code.

    The caller must keep the engine alive: if two threads make the first call together, only one result is cached.
    """
    with _COMPILING:
        engine = _compile(_RUN_ALL)
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("run")), engine


def _kernel_of(root: Part, width: int) -> _Kernel:
    if (key := (width, _shape(root))) not in _KERNELS:
        with _COMPILING:
            _KERNELS[key] = _KERNELS.get(key) or _Kernel(root, width)
    return _KERNELS[key]


def _shape(part: Part) -> tuple[Any, ...]:
    """A key of all that decides a part's compiled code: its classes, flags, static values and tuples' lengths."""
    values, part_type = vars(part), cast(Any, type(part))
    settled, tuples = _settled(part_type)
    shape = [settled(part)]
    for name in tuples:
        shape.append(len(values[name]))
    for value in values.values():
        if isinstance(value, Part):
            shape.append(_shape(value))
    return tuple(shape)


@cache
def _settled(part_type: Any) -> tuple[Any, list[str]]:
    """A getter of the class and the constants that are compiled in, and the names of the tuple constants."""
    constants = {name: text for name, text in annotations_of(part_type).items() if name.isupper()}
    return (
        attrgetter("__class__", *(name for name, text in constants.items() if text in ("bool", "Static"))),
        [name for name, text in constants.items() if text.startswith("tuple")],
    )


def _getter(constant: t.Constant) -> Any:
    """A function that reads this constant's value from a root part."""
    whole = attrgetter(".".join((*constant.path, constant.name)))
    return whole if constant.index is None else lambda root: whole(root)[constant.index]


class _Kernel:
    """The machine code for parts of one shape, which runs `width` cases at once."""

    def __init__(self, root: Part, width: int) -> None:
        printed = print_kernel(Reader(root, exact=False), width, min(width, _longest_vector()))
        self._width, self._floats = width, [_getter(constant) for constant in printed.floats]
        self._words = [
            (word.annotation, _getter(word)) if isinstance(word, t.Constant) else (word[0], _getter(word[1]))
            for word in printed.words
        ]
        self._engine, self.faults = _compile(printed.text), printed.faults
        self.address = self._engine.get_function_address("run")
        self.function = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(self.address)

    def bind(self, root: Part, first: int, lanes: int) -> KernelCall:
        """Gather from `root` the arguments for `lanes` cases, starting at case number `first`."""
        width, words, alive, results = self._width, [0], [], []
        chosen = _lanes(first, lanes, width)
        for kind, get in self._words:
            value = get(root)
            if kind == "length":
                words.append(len(value))
                continue
            if kind in ("int", "wrap"):
                if value < 0:
                    raise ValueError(f"{get}: a kernel's whole numbers are never negative, and this is {value}")
                words.append(value if kind == "int" else (1 << (value - 1).bit_length()) - 1)
                continue
            if kind == "memory":
                array = np.empty((width << (value - 1).bit_length()) + 8)
            elif kind == "Lanes":
                array = np.asarray(value, np.float64)[chosen]
            elif kind == "Results":
                array = np.zeros((len(value), width))
                results.append((value[:, first : first + lanes], array[:, :lanes]))
            else:
                array = np.ascontiguousarray(value, _TABLES[kind])
            alive.append(array)
            address = _address(array) + (8 * (first % ROW_LANES) if kind == "LaneRows" else 0)
            words.append(address + -address % 64 if kind == "memory" else address)  # on a cache line
        floats = [get(root) for get in self._floats]
        arguments = (ctypes.c_double * len(floats))(*floats), (ctypes.c_int64 * len(words))(*words)
        return KernelCall(self, *arguments, results, alive)


@lru_cache(maxsize=256)
def _lanes(first: int, lanes: int, width: int) -> Any:
    """The number of the case that each of `width` lanes runs. Spare lanes repeat the last case."""
    return np.minimum(np.arange(first, first + width), first + lanes - 1)


def _address(array: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # several times quicker than NumPy's own way
    except (TypeError, ValueError):  # it is read-only, or empty
        return int(array.ctypes.data)


@cache
def _longest_vector() -> int:
    """How many doubles one SIMD vector holds on this processor."""
    return 8 if "+avx512f" in _features() else 4


def _features() -> str:
    from llvmlite import binding as llvm

    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # not every system tells
        return ""


def _compile(text: str) -> Any:
    """An engine that holds the machine code of this LLVM text. It has no fast-math: exports must round the same way."""
    from llvmlite import binding as llvm

    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise NoExecutableMemoryError(
            "this system does not let a program run code that it has compiled, which every simulation needs. Allow "
            "it executable memory: execmem in SELinux, or MemoryDenyWriteExecute=no in systemd."
        ) from error
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, processor = llvm.get_process_triple(), llvm.get_host_cpu_name()
    machine = llvm.Target.from_triple(triple).create_target_machine(processor, _features(), opt=2, jit=True)
    key = kernel_cache.key_of(text, triple, processor, _features(), llvmlite.__version__, autodesign.__version__)
    code = kernel_cache.read(key)
    if code is None:
        code = machine.emit_object(_optimised(text, machine))
        kernel_cache.write(key, code)
    empty = llvm.parse_assembly("")
    empty.triple = triple
    engine = llvm.create_mcjit_compiler(empty, machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def _optimised(text: str, machine: Any) -> Any:
    from llvmlite import binding as llvm

    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return module
