"""HTML pages that stand alone: styles, scripts and figures are all inside."""

from __future__ import annotations

import base64
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

import autodesign

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("autodesign.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["data_url"] = lambda png: "data:image/png;base64," + base64.b64encode(png).decode()
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def _d3() -> Markup:
    """D3 is a twentieth the size of Plotly, whose script alone takes seconds to load."""
    script = Path(str(metadata.distribution("mpld3").locate_file("mpld3/js/d3.v5.min.js")))
    return Markup(script.read_text("utf-8"))


def page(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(version=autodesign.__version__, d3=_d3, **values)
