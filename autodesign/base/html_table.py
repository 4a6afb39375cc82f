"""The tables that Jupyter shows for a study, a run, a design and a scorecard."""

from collections.abc import Iterable, Sequence
from html import escape

_LEFT = 'style="text-align: left"'


def html_table(caption: str, rows: Iterable[Sequence[object]]) -> str:
    """A table whose first column names each row. Every cell is shown as text, whatever it holds."""
    lines = []
    for name, *values in rows:
        cells = "".join(f"<td {_LEFT}>{escape(str(value))}</td>" for value in values)
        lines.append(f"<tr><th {_LEFT}>{escape(str(name))}</th>{cells}</tr>")
    # Without these classes, Jupyter would typeset the text between two dollar signs as a formula.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<caption {_LEFT}>{escape(caption)}</caption>{''.join(lines)}</table>"
