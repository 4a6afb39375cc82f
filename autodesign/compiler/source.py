"""What the reader needs of a part's Python source."""

from __future__ import annotations

import ast
import inspect
import re
import sys
import textwrap
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple


class Source(NamedTuple):
    """One function's."""

    definition: ast.FunctionDef
    lines: list[str]
    file: str
    first_line: int

    def place(self, node: ast.stmt) -> str:
        return f"{self.file}, line {self.first_line + node.lineno - 1}: `{self.lines[node.lineno - 1]}`"

    def comment_above(self, node: ast.stmt) -> str:
        above = takewhile(lambda line: line.startswith("#"), reversed(self.lines[: node.lineno - 1]))
        return " ".join(line[2:] for line in reversed(list(above)))


@cache
def source_of(function: Any) -> Source:
    lines, first = inspect.getsourcelines(function)
    (definition,) = ast.parse(textwrap.dedent("".join(lines))).body
    assert isinstance(definition, ast.FunctionDef)
    return Source(definition, [line.strip() for line in lines], Path(function.__code__.co_filename).name, first)


@cache
def constant_of(function: Any, name: str) -> tuple[str, tuple[str, int]]:
    """The comment beside or above a constant that the function uses, and its place in the module that defines it."""
    module = inspect.getmodule(function)
    text = inspect.getsource(module) if module else ""
    if home := re.search(rf"(?m)^from (\S+) import (?:\([^)]*|.*)\b{name}\b", text):
        text = inspect.getsource(module := sys.modules[home[1]])
    found = re.search(rf"(?m)^((?:# .*\n)*){name} = \S+(?:  # (.*))?", text)
    if not (found and module):
        return "", ("", 0)
    above = " ".join(line[2:] for line in found[1].splitlines())
    return found[2] or above, (module.__name__, found.start())


@cache
def annotations_of(cls: Any) -> dict[str, str]:
    return {name: text for each in reversed(cls.__mro__) for name, text in inspect.get_annotations(each).items()}


@cache
def queues_of(cls: Any) -> set[str]:
    """The fields that some method makes with `full`."""
    functions = [each for base in cls.__mro__ for each in vars(base).values() if inspect.isfunction(each)]
    lines = (line for each in functions if "full" in each.__code__.co_names for line in source_of(each).lines)
    return {found[1] for line in lines if (found := re.match(r"self\.(\w+) = full\(", line))}
