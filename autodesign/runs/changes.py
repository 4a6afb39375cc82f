"""What differs between the study that made some trials and the study at hand."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from autodesign.base.errors import InputError
from autodesign.study.identity import with_defaults

MOST_LISTED = 10


def refuse_changes(before: Mapping[str, Any], now: Mapping[str, Any], place: str, cure: str) -> None:
    """Raise an InputError that lists the differences between two study identities. A key that `before` lacks has its
    default.
    """
    found = list(_changes(with_defaults(before), now, ""))
    if len(found) > MOST_LISTED:
        found[MOST_LISTED:] = [f"and {len(found) - MOST_LISTED:,} more"]
    if found:
        listed = "".join(f"\n  {change}" for change in found)
        raise InputError(f"{place}: its trials were scored on a different study.{listed}\n{cure}")


def _changes(before: Any, now: Any, key: str) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            yield from _changes(before.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(before, dict) or isinstance(now, dict):
        yield f"{key} was {'added' if before is None else 'removed'}"
    elif before != now and not (isinstance(before, float) and isinstance(now, float) and math.isclose(before, now)):
        if key in ("traffic.data", "auctions.data"):
            yield f"the {key.removesuffix('.data')} data changed"
        elif key.startswith("own_objectives.") and key.endswith(".code"):
            yield f"the code of objective {key.split('.')[1]} changed"
        else:
            yield f"{key} was {_shown(before)}, and is now {_shown(now)}"


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value)
