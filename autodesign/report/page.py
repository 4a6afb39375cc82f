"""HTML pages that stand alone: styles, scripts and figures are all inside."""

from __future__ import annotations

import base64
from typing import Any

import jinja2

import autodesign
from autodesign.report.summaries import PROSE

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("autodesign.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["data_url"] = lambda png: "data:image/png;base64," + base64.b64encode(png).decode()
_TEMPLATES.globals["PROSE"] = PROSE
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def page(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(version=autodesign.__version__, **values)
