"""The JSON Schemas, made from the models that check the files. docs/schemas/ holds a copy of each."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel

from autodesign.export.document import Document
from autodesign.study.settings import Settings

_MODELS: dict[str, type[BaseModel]] = {"study": Settings, "design": Document}


def json_schema(kind: str) -> dict[str, Any]:
    schema = _MODELS[kind].model_json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": f"autodesign {kind}"}
