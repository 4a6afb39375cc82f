"""A study file with other values for some of its keys, for `compare --vary` and `Study.replace`."""

from __future__ import annotations

import json
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from autodesign.base.errors import InputError
from autodesign.study.in_memory import SERIES, as_toml, with_traffic
from autodesign.study.messages import tables_with, validate
from autodesign.study.settings import Settings
from autodesign.study.source import StudyFile

_EXAMPLE = "as in --vary loop.delay_s=30,120"


def variations(file: StudyFile, text: str) -> dict[str, StudyFile]:
    """One study file for each value in `text`, which is the KEY=A,B,C of `--vary`. Each is named like "KEY=A".

    KEY needs its table's name only if several tables have such a key. A cohort's key is set in every cohort.
    The values are read as TOML, so `delay_s=120,[30,300],{p50=40,p95=280}` gives three studies.
    """
    key, _, listed = (part.strip() for part in text.partition("="))
    try:
        values = tomllib.loads(f"values = [{listed}]")["values"]
    except ValueError:
        values = [word.strip() for word in listed.split(",")]
    path, found = _path_of(key, "--vary"), {}
    for value in values:
        tables = as_toml(file.tables)
        _put(tables, path, value, "--vary", file)
        name = f"{key}={value if isinstance(value, str) else json.dumps(value, default=str)}"
        found[name] = replace(file, tables=tables, settings=validate(Settings, tables, lambda _: "--vary"))
    if len(found) < 2:
        raise InputError(f"--vary {text}: give a key and at least two different values, {_EXAMPLE}.")
    return found


def replaced(file: StudyFile, keys: Mapping[str, Any]) -> StudyFile:
    """A copy of the study file with the `keys` of `Study.replace`, validated again."""
    tables, series = as_toml(file.tables), file.series
    for key, value in keys.items():
        if key == "traffic" and not isinstance(value, Mapping | None):
            tables, series = with_traffic(tables, value, "replace")
        else:
            path = [key] if key in Settings.model_fields else _path_of(key, "replace")
            _put(tables, path, value, "replace", file)
    tables = as_toml(tables)
    settings = validate(Settings, tables, lambda _: "replace")
    if not (settings.traffic and settings.traffic.file == SERIES):
        series = None
    # The text is dropped, or a message would name a line that holds the old value.
    return replace(file, text="", tables=tables, settings=settings, series=series)


def _path_of(key: str, place: str) -> list[str]:
    """The tables that lead to a key, and then the key. `place` starts an error message."""
    if "." in key:
        return key.split(".")
    homes = tables_with(Settings, key)
    homes = [name for name in homes if name != "cohorts"] or homes
    if len(homes) > 1:
        choices = " or ".join(f"{name}.{key}" for name in homes)
        how = "" if place == "--vary" else f', as in replace(**{{"{homes[0]}.{key}": value}})'
        raise InputError(f"{place}: several tables have {key}. Give {choices}{how}.")
    return [*homes, key]


def _put(root: dict[str, Any], path: list[str], value: Any, place: str, file: StudyFile) -> None:
    """Sets the key at `path` in `root`, which is a copy of the tables of `file`."""
    value = as_toml(value)
    if path == ["market", "elasticity"] and not isinstance(value, list | None):
        value = [value, value]
    tables = [root]
    for name in path[:-1]:
        inner = [table.setdefault(name, {}) for table in tables]
        tables = [each for item in inner for each in (item if isinstance(item, list) else [item])]
        if not all(isinstance(table, dict) for table in tables):
            raise InputError(
                f"{place}: {name} is not a table in {file.path}. Give a key that is written there, such as "
                "loop.delay_s."
            )
    for table in tables:
        table[path[-1]] = value
