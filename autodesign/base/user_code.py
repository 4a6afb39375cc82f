"""Running a user's own Python, detecting changes to it, and locating its errors."""

from __future__ import annotations

import ast
import inspect
import sys
import textwrap
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from autodesign.base.errors import InputError
from autodesign.base.files import digest


def line_of(function: Callable[..., Any]) -> str:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else repr(function)


def told(error: BaseException, file: str) -> tuple[str, str]:
    """Describe an error as (place, message). The place is the last line of `file` in the traceback."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}", f"SyntaxError: {error.msg}"
    return f"{file}, line {lines[-1]}" if lines else file, f"{type(error).__name__}: {error}".rstrip(".: ")


@contextmanager
def loading(path: Path) -> Iterator[None]:
    """Wrap the loading of a user's file, so that its errors become InputErrors.

    The file's folder joins sys.path, so this process and its workers can import the modules beside the file.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give a Python file.")
    if (home := str(path.resolve().parent)) not in sys.path:
        sys.path.append(home)
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError("{}: loading it raised {}. Correct the file.".format(*told(error, str(path)))) from error


def fingerprint(function: Callable[..., Any]) -> str:
    """A hash of a function's code, and of the functions and values that it reads from its own file.

    Comments and layout do not change the hash.
    """
    return digest(_described(function, set()))


def file_fingerprint(path: Path) -> str:
    """A hash of a file's code, and of the modules in its folder that it imports, directly or through one another.

    Comments and layout do not change the hash.
    """
    found, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) in found or not file.is_file():
            continue
        try:
            tree = ast.parse(file.read_bytes())
        except (SyntaxError, ValueError):  # a module that is named, but was never imported
            continue
        found[file] = ast.unparse(tree)
        for module in _imported(tree, path.parent, file.parent):
            waiting += [module.with_suffix(".py"), module / "__init__.py"]
    return digest(list(found.values()))


def _imported(tree: ast.Module, top: Path, home: Path) -> Iterator[Path]:
    """Where each module that a file in `home` imports would be, with no suffix, if it were under the folder `top`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            start, names = top, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = [top, home, *home.resolve().parents][node.level]
            names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
        else:
            continue
        for parts in (name.split(".") for name in names):
            yield from (start.joinpath(*parts[: n + 1]) for n in range(len(parts)))


def _described(value: Any, seen: set[int]) -> Any:
    """A value as JSON data for `fingerprint`. `seen` holds the ids of the functions already described."""
    if callable(value):
        value = inspect.unwrap(getattr(value, "function", value))
    if id(value) in seen:
        return None
    if hasattr(value, "tobytes") and not isinstance(value, type):
        return value.tobytes().hex()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if not isinstance(value, FunctionType):
        return None if inspect.ismodule(value) or " at 0x" in (text := repr(value)) else text
    seen.add(id(value))
    read = [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
    read += [*(cell.cell_contents for cell in value.__closure__ or ()), *(value.__defaults__ or ())]
    own = (each for each in read if not isinstance(each, FunctionType) or each.__module__ == value.__module__)
    return [code_of(value), *(_described(each, seen) for each in own)]


def code_of(function: FunctionType) -> str:
    """A function's own code, without its comments and layout."""
    try:
        return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
    except (OSError, SyntaxError):  # as where it was typed at a prompt
        code = function.__code__
        return code.co_code.hex() + repr([each for each in code.co_consts if not inspect.iscode(each)])


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for each in code.co_consts if inspect.iscode(each) for name in _names(each))]
