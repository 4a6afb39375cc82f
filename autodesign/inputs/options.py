"""The settings that settle what a table leaves open."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, ClassVar, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator

ColumnKey = str | int
Match = str | int | float | bool
Positive = Annotated[float, Field(gt=0, le=1e30)]
NotNegative = Annotated[float, Field(ge=0, le=1e30)]
READS_AS_BEFORE = ContextVar("reads as before", default=False)


@contextmanager
def as_read_before() -> Iterator[None]:
    """Reads traffic and auctions as releases up to 0.2.0 did, so that a run made from a misread file still opens."""
    token = READS_AS_BEFORE.set(True)
    try:
        yield
    finally:
        READS_AS_BEFORE.reset(token)


class Section(BaseModel):
    """A table of the study file. Nothing is coerced, and nothing unknown passes."""

    model_config = ConfigDict(
        defer_build=True, extra="forbid", strict=True, allow_inf_nan=False, frozen=True, use_attribute_docstrings=True
    )


class TableOptions(Section):
    """How to read a table."""

    section: ClassVar[str] = "cohort_table"
    holds_durations: ClassVar[bool] = False  # whether a cell such as "5m" is a value, and so no heading

    encoding: str | None = None
    """The text encoding, such as "cp1251". Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Default: detected."""
    sheet: str | None = None
    """The sheet of an xlsx file that has several."""
    where: dict[str, Match | list[Match]] = {}
    """Keep only the rows with these values in these columns."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"".decode(codecs.lookup(name or "utf-8").name)
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f'"{name}" is not a text encoding. Give a name such as "cp1252".') from None
        return name

    def setting(self, key: str, value: str) -> str:
        """How to give a setting, for the cure in a message."""
        return f"{key} = {value} in [{self.section}]"


class TimedOptions(TableOptions):
    """How to read a table whose rows have times."""

    time_column: ColumnKey | Annotated[list[ColumnKey], Field(min_length=1)] | None = None
    """The column of times, or several that add up to one, such as a date and an hour."""
    time_unit: Literal["ms", "s", "min", "h"] | None = None
    """What a bare number in the column of times counts. Default: told from its heading and its size."""
    timezone: str | None = None
    """Where the budget's day starts, such as "America/New_York". Default: the times as they are written."""
    day_first: bool | None = None
    """Whether 03/04/2026 is 3 April. Default: detected."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            ZoneInfo("UTC" if name is None else name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{name}" is not a time zone. Give an IANA name such as "Europe/Paris".') from None
        return name
