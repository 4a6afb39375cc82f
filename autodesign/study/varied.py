"""One study file, with each of several values for one key."""

from __future__ import annotations

import json
import tomllib
from dataclasses import replace
from typing import Any

from autodesign.base.errors import InputError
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
    path = key.split(".")
    if len(path) == 1 and (tables := [name for name in tables_with(Settings, key) if name != "cohorts"]):
        if len(tables) > 1:
            raise InputError(f"--vary: several tables have {key}. Give {' or '.join(f'{t}.{key}' for t in tables)}.")
        path = [tables[0], key]
    elif len(path) == 1 and tables_with(Settings, key):
        path = ["cohorts", key]
    found = {f"{key}={v if isinstance(v, str) else json.dumps(v, default=str)}": _with(file, path, v) for v in values}
    if len(found) < 2:
        raise InputError(f"--vary {text}: give a key and at least two different values, {_EXAMPLE}.")
    return found


def _with(file: StudyFile, path: list[str], value: Any) -> StudyFile:
    """A copy of the study file with `value` at the key `path`, validated again."""
    data = tomllib.loads(file.text) | file.settings.model_dump(include={"name", "title"}, exclude_none=True)
    if path == ["market", "elasticity"] and not isinstance(value, list):
        value = [value, value]
    tables = [data]
    for name in path[:-1]:
        inner = [table.setdefault(name, {}) for table in tables]
        tables = [each for item in inner for each in (item if isinstance(item, list) else [item])]
        if not all(isinstance(table, dict) for table in tables):
            raise InputError(
                f"--vary: {name} is not a table in {file.path}. Give a key that is written there, {_EXAMPLE}."
            )
    for table in tables:
        table[path[-1]] = value
    return replace(file, settings=validate(Settings, data, lambda _: "--vary"))
