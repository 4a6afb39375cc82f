"""A study's identity: everything that decides its scores and the order of its trials.

A run can be resumed only by a study with the same identity. Input files count by their content, not their path.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

import numpy as np
from pydantic import BaseModel

from autodesign.model.auctions import Auctions
from autodesign.model.problem import Cohort, Problem
from autodesign.model.traffic import Traffic
from autodesign.study.designs import DesignSettings
from autodesign.study.settings import MarketSettings, Settings

_BY_CONTENT = {"traffic", "auctions", "cohort_table", "cohorts", "sensor"}
# A run can be resumed after a change to one of these, since no trial's scores depend on it.
_NOT_SCORED = (("search", "trials"), ("search", "recommend"), ("requirements", "accept"), ("market", "gates"))


def identity_of(settings: Settings, problem: Problem) -> dict[str, Any]:
    """The identity as JSON: the settings that affect trials, the cohorts, and hashes of the traffic and auctions."""
    found = settings.model_dump(mode="json", exclude={"name", "title", "current", "logged", *_BY_CONTENT})
    for table, key in _NOT_SCORED:
        (found[table] or {}).pop(key, None)
    found["sensor"] = problem.loop.sensor.to_dict()
    found["cohorts"] = {
        cohort.name: {key: value for key, value in vars(cohort).items() if key != "name"} for cohort in problem.cohorts
    }
    found["traffic"] = traffic_identity(problem.traffic, weekly=problem.weekly)
    if problem.auctions:
        found["auctions"] = auctions_identity(problem.auctions)
    return found


def with_defaults(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Fills in a stored identity with the default of each key that was added after the release that stored it."""
    tables: dict[str, Any] = {name: field.default for name, field in Settings.model_fields.items()}
    tables["market"] = stored.get("market") and MarketSettings()
    defaults = {
        name: table.model_dump(mode="json", exclude={"trials"})
        for name, table in tables.items()
        if isinstance(table, BaseModel) and name not in _BY_CONTENT
    }
    found = dict(stored) | {name: table | stored.get(name, {}) for name, table in defaults.items()}
    included = found["search"]["include"]
    found["search"]["include"] = [DesignSettings().model_dump(mode="json") | design for design in included]
    cohort = {field.name: field.default for field in fields(Cohort) if field.default is not MISSING}
    return found | {"cohorts": {name: cohort | keys for name, keys in stored.get("cohorts", {}).items()}}


def traffic_identity(traffic: Traffic, *, weekly: bool) -> dict[str, Any]:
    week = [traffic.week, traffic.weekdays] if weekly and traffic.week is not None else []
    return {
        "data": _digest(traffic.day, traffic.days, traffic.usual, traffic.offset_s, *week),
        "peak_hz": traffic.peak_hz,
    }


def auctions_identity(auctions: Auctions) -> dict[str, Any]:
    keys = {key: getattr(auctions, key) for key in ("max_bid", "first_price", "window_s")}
    return {"data": _digest(auctions.times_s, auctions.price, auctions.ctr), **keys}


def _digest(*arrays: Any) -> str:
    """The SHA-256 of the arrays in single precision, so that rounding differences between machines seldom matter."""
    found = hashlib.sha256()
    for array in arrays:
        found.update(np.asarray(array, dtype="<f4").tobytes())
    return found.hexdigest()
