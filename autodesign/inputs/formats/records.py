"""JSON as rows: JSON Lines, a list of records, and the replies of Prometheus and CloudWatch."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

from autodesign.base.errors import InputError
from autodesign.inputs.formats import Row

MOST_CHARACTERS = 200_000_000  # of a reply, which is parsed whole
_SAMPLE = 5000  # records from which the columns are taken
REMARK = re.compile(r"(?m)^[ \t]*(?:(?://|#|```).*)?$")  # a blank line, a comment, or the fence of pasted text
Record = dict[str, Any]


def is_lines(first_line: str) -> bool:
    """Whether a JSON file with this first line is JSON Lines, with a record on each line."""
    with suppress(ValueError, RecursionError):
        return isinstance(record := json.loads(first_line), dict) and _records_in(record) is None
    return False


def line_rows(path: Path, text: Iterable[str]) -> Iterator[Row]:
    return _rows(
        (number, _parsed(path, line.rstrip(), number)) for number, line in enumerate(text, 1) if not REMARK.match(line)
    )


def reply_rows(path: Path, text: str) -> Iterator[Row]:
    """The rows of one JSON document: a list of records, or a reply of Prometheus or CloudWatch."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{path}: this JSON has over {MOST_CHARACTERS:,} characters. Give JSON Lines or CSV.")
    try:
        records = _records_in(reply := _parsed(path, REMARK.sub("", text), 1))
        rows = list(_rows(enumerate(records or (), 1)))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path}: this reply lacks a part, or has one of the wrong kind ({error}). Fetch it again."
        ) from error
    if not rows:
        said = f' It says "{reply["error"]}".' if isinstance(reply, dict) and "error" in reply else ""
        raise InputError(
            f"{path}: this JSON holds no series.{said} Give a list of records, or the reply of Prometheus's "
            "query_range or of CloudWatch."
        )
    return iter(rows)


def _parsed(path: Path, text: str, first_line: int) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        line, cause = first_line + getattr(error, "lineno", 1) - 1, getattr(error, "msg", error)
        raise InputError(
            f"{path}, line {line}: this is not valid JSON ({cause}). Correct it, or fetch it again."
        ) from error


def _records_in(reply: Any) -> Iterable[Any] | None:
    """The records in a parsed JSON document, or None where its shape is not known."""
    if (series := _series_in(reply)) is not None:
        return _prometheus(series)
    if not isinstance(reply, dict):
        return reply if isinstance(reply, list) else None
    if "MetricDataResults" in reply:
        return _cloudwatch(reply["MetricDataResults"])
    if reply.get("status") == "error" and "errorType" in reply:
        return []
    lists = [value for value in reply.values() if isinstance(value, list) and len(value) >= 12]
    return lists[0] if len(lists) == 1 and all(isinstance(each, dict) for each in lists[0]) else None


def _series_in(reply: Any) -> Any:
    """Prometheus's series, in as much of its reply as was kept: the whole, its data, its result, or one series."""
    if isinstance(reply, list):
        return reply if reply and isinstance(reply[0], dict) and _series_in(reply[0]) == reply[:1] else None
    if not isinstance(reply, dict):
        return None
    if "resultType" in reply:
        return reply["result"]
    if isinstance(reply.get("metric"), dict) and isinstance(reply.get("values"), list):
        return [reply]
    return _series_in(reply.get("data", reply.get("result")))


def _prometheus(result: list[Record]) -> Iterator[Record]:
    """A record for each sample. Each label gets a column, so that `where` can filter by it.

    The labels are also joined in the column "series", since a label that is a number could be mistaken for data.
    """
    for each in result:
        labels = {key: value for key, value in each.get("metric", {}).items() if key not in ("time", "value", "series")}
        series = "{" + ",".join(f"{key}={value}" for key, value in labels.items()) + "}"
        yield from (
            {"time": time, "value": value, "series": series, **labels} for time, value in each.get("values", ())
        )


def _cloudwatch(results: list[Record]) -> Iterator[Record]:
    """A column for each query, since they may measure different things."""
    records: dict[Any, Record] = {}
    for each in results:
        for time, value in zip(each["Timestamps"], each["Values"], strict=True):
            records.setdefault(time, {"time": time})[each["Id"]] = value
    yield from records.values()


def _flat(record: Any, prefix: str = "") -> Record:
    """Flattens a record to one level, joining nested keys with dots. Lists inside the record are dropped."""
    found: Record = {}
    for key, value in (
        record.items() if isinstance(record, dict) else enumerate(record if isinstance(record, list) else [record], 1)
    ):
        if isinstance(value, dict):
            found |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            found[f"{prefix}{key}"] = value
    return found


def _rows(records: Iterable[tuple[int, Any]]) -> Iterator[Row]:
    flat = ((number, _flat(record)) for number, record in records)
    first = list(islice(flat, _SAMPLE))
    names = list(dict.fromkeys(name for _, record in first for name in record))
    if not all(name.isdigit() for name in names):
        yield 0, names
    for number, record in chain(first, flat):
        yield number, ["" if (value := record.get(name)) is None else str(value) for name in names]
