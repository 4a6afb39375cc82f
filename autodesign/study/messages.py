"""Pydantic's complaints, reworded to name the line, the key, the cause and the cure."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from autodesign.base.errors import InputError, suggest

Location = Sequence[str | int]
_Model = TypeVar("_Model", bound=BaseModel)

_BOUNDS = {"gt": "above {}", "ge": "of {} or more", "lt": "under {}", "le": "of at most {}"}
_KINDS = {
    "float": "a number, without quotes",
    "int": "a whole number, without quotes or a decimal point",
    "string": "text in quotes",
    "bool": "true or false",
    "list": "a list in square brackets",
    "dict": "a table",
    "model": "a table",
    "date": "a date such as 2026-03-14",
    "finite": "a finite number",
}


def validate(model: type[_Model], data: Any, place: Callable[[Location], str]) -> _Model:
    """Builds `model` from `data`, or raises an InputError. `place` turns a key's path into its file and line."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key is reported as unknown and as missing. "Unknown" is the more useful message.
        errors = [e for e in failure.errors() if e["type"] == "extra_forbidden"] or failure.errors()
        lines: dict[tuple[str | int, ...], str] = {}
        for error in errors:
            location = _without_type_names(error, data)
            lines.setdefault(location, f"{place(location)}: {_explain(error, location, model)}")
        raise InputError("\n".join(list(lines.values())[:5])) from None


def _without_type_names(error: ErrorDetails, data: Any) -> tuple[str | int, ...]:
    """The path of the faulty key as the user wrote it, without the names that pydantic adds for a union's types."""
    kept: list[str | int] = []
    # Validation moves bounds into requirements.objectives, but the user wrote them directly in [requirements].
    if error["loc"][:2] == ("requirements", "objectives"):
        return error["loc"][0], *error["loc"][2:]
    for part in error["loc"]:
        if (isinstance(data, dict) and part in data) or (isinstance(data, list) and isinstance(part, int)):
            data = data[part]  # type: ignore[index]
            kept.append(part)
    return (*kept, error["loc"][-1]) if error["type"] == "missing" else tuple(kept)


def _explain(error: ErrorDetails, location: Location, model: type[BaseModel]) -> str:
    """The cause and the cure of one pydantic error, in the user's terms."""
    kind, context = error["type"], error.get("ctx", {})
    names = [part for part in location if isinstance(part, str)]
    key, value = ".".join(names), json.dumps(error["input"], default=str, ensure_ascii=False)[:60]
    if kind == "extra_forbidden":
        return f'unknown key "{key}". {_nearest_key(model, names)}'
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind == "value_error":
        return f"{key}: {context['error']}" if key else str(context["error"])
    if kind == "literal_error":
        known = re.findall("'(.+?)'", context["expected"])
        return f"{key}: {value} is unknown. {suggest(str(error['input']), known)}"
    if kind == "union_tag_invalid":
        known = re.findall("'(.+?)'", context["expected_tags"])
        return f'{key}: "{context["tag"]}" is unknown. {suggest(context["tag"], known)}'
    if kind.endswith(("too_short", "too_long")):
        bound = f"at least {context['min_length']}" if "min_length" in context else f"at most {context['max_length']}"
        return f"{key} is {value}. Give {bound} {'character' if kind.startswith('string') else 'item'}(s)."
    bounds = [text.format(f"{context[name]:g}") for name, text in _BOUNDS.items() if name in context]
    wanted = f"a number {bounds[0]}" if bounds else _KINDS.get(kind.split("_")[0], f"another value ({error['msg']})")
    return f"{key} is {value}. Give {wanted}."


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Every pydantic model that a type annotation mentions, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def tables_with(root: type[BaseModel], key: str) -> list[str]:
    """The names of the tables of `root` that have a key called `key`."""
    sections = {name: inner for name, field in root.model_fields.items() for inner in _models_in(field.annotation)}
    return [name for name, section in sections.items() if key in section.model_fields]


def _nearest_key(root: type[BaseModel], names: list[str]) -> str:
    """Advice for the unknown key at the path `names`: the table in which it belongs, or a similar key."""
    model = root
    for name in names[:-1]:
        fields = model.model_fields
        model = next(_models_in(fields[name].annotation), None) if name in fields else None  # type: ignore[assignment]
        if model is None:
            return "A bound has min or max."
    # A key that stands outside any table may be a misspelling of some table's key.
    inner = [
        key
        for field in root.model_fields.values()
        for each in _models_in(field.annotation)
        for key in each.model_fields
    ]
    close = get_close_matches(names[-1], inner, n=1, cutoff=0.8) if model is root else []
    cure = suggest(names[-1], [*model.model_fields, *close])
    homes = [f"[{name}]" for name in tables_with(root, names[-1])]
    if names[-1] in root.model_fields:
        return "It belongs at the top of the file, above the first [table]."
    return f"It belongs in {' or '.join(homes)}." if homes else cure


def toml_line(text: str, location: Location) -> int | None:
    """The number, from 1, of the line that holds the key at `location`, or else of the nearest enclosing table."""
    best, depth = None, 0
    table: list[str | int] = []
    repeats: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*([\w. -]+?)\s*\]", line):
            table = [part.strip() for part in header[2].split(".")]
            if header[1] == "[[":
                repeats[header[2]] = repeats.get(header[2], -1) + 1
                table.append(repeats[header[2]])
            path = table
        elif key := re.match(r"""\s*["']?([\w.-]+)["']?\s*=""", line):
            path = [*table, *key[1].split(".")]
        else:
            continue
        if len(path) > depth and list(location[: len(path)]) == path:
            best, depth = number, len(path)
    return best
