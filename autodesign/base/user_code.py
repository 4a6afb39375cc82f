"""Running a user's own Python, detecting changes to it, and locating its errors."""

from __future__ import annotations

import ast
import inspect
import sys
import textwrap
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from autodesign.base.errors import InputError
from autodesign.base.files import digest

_folders: set[Path] = set()  # of the users' files that this process has loaded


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
    _folders.add(path.resolve().parent)
    if (home := str(path.resolve().parent)) not in sys.path:
        sys.path.append(home)
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError("{}: loading it raised {}. Correct the file.".format(*told(error, str(path)))) from error


@contextmanager
def sending_modules() -> Iterator[None]:
    """Within this block, cloudpickle sends the code of the modules beside users' files, and not just their names.

    A worker on another machine could not import them.
    """
    import cloudpickle

    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if "." not in name and name != "autodesign" and _is_beside_a_users_file(name, module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _is_beside_a_users_file(name: str, module: ModuleType) -> bool:
    spec = getattr(module, "__spec__", None)
    if spec is None or spec.name != name:
        return False
    places = spec.submodule_search_locations or [spec.origin]
    return any(Path(place).is_absolute() and Path(place).resolve().parent in _folders for place in places if place)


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
    holds_pointers = getattr(getattr(value, "dtype", None), "kind", None) == "O"
    if hasattr(value, "tobytes") and not isinstance(value, type) and not holds_pointers:
        return value.tobytes().hex()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if not isinstance(value, FunctionType):
        if inspect.ismodule(value):
            return None
        return _data(value, ())
    seen.add(id(value))
    read = [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
    read += [*(cell.cell_contents for cell in value.__closure__ or ()), *(value.__defaults__ or ())]
    read += (value.__kwdefaults__ or {}).values()
    own = (each for each in read if not isinstance(each, FunctionType) or each.__module__ == value.__module__)
    return [code_of(value), *(_described(each, seen) for each in own)]


def _data(value: Any, outer: tuple[int, ...]) -> str | list[Any] | None:
    """A value's printed form. Printing cuts and rounds a table or an array, so a list gives every cell of those, and
    every part of whatever holds one. `outer` has the ids of the containers that `value` is in.
    """
    if id(value) in outer:
        return None
    if type(value).__module__.startswith("autodesign.") and repr(value).startswith("<"):
        # A scorecard, a study and a run print only a summary. The last two are no data of an objective's.
        return repr(value.to_dict()) if hasattr(value, "to_dict") else None
    if not isinstance(value, type):
        if hasattr(type(value), "to_csv"):  # a DataFrame or a Series
            return [value.to_csv().replace("\r\n", "\n")]
        if hasattr(type(value), "tolist") and getattr(value, "shape", ()) != ():  # an array or an Index
            return [repr(value.tolist())]
        parts = [_data(part, (*outer, id(value))) for part in _parts(value)]
        if any(isinstance(part, list) for part in parts):
            return parts
    return None if " at 0x" in (text := repr(value)) else text


def _parts(value: Any) -> list[Any]:
    """What a container or a record holds."""
    if isinstance(value, SimpleNamespace):
        value = vars(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if is_dataclass(value):
        return [getattr(value, field.name, None) for field in fields(value) if field.repr]
    return list(value) if isinstance(value, list | tuple) else []


def code_of(function: FunctionType) -> str:
    """A function's own code, without its comments and layout."""
    try:
        return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
    except (OSError, SyntaxError):  # as where it was typed at a prompt
        code = function.__code__
        return code.co_code.hex() + repr([each for each in code.co_consts if not inspect.iscode(each)])


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for each in code.co_consts if inspect.iscode(each) for name in _names(each))]
