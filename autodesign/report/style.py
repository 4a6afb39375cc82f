"""What all figures share: a palette that colour-blind readers can tell apart (Okabe and Ito's), and the canvas."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from autodesign.base.errors import InputError
from autodesign.controllers.families import FAMILIES
from autodesign.model.arrays import Floats

BLUE, ORANGE, RED, GREEN, PINK = "#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7"
INK, GREY = "#1c2530", "#8a939e"
PALETTE = (BLUE, ORANGE, GREEN, PINK, RED, "#56B4E9", INK)
FAMILY_COLOURS = dict(zip(FAMILIES, cycle((BLUE, ORANGE, GREEN, PINK))))
MOST_POINTS = 1440

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ed",
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "text.parse_math": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures inside this. It starts from Matplotlib's defaults, and not from the user's settings."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class _ShownFigure(Figure):
    """A figure that Jupyter can show even if pyplot has not been used."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        with styled():
            return render(self), {"width": round(100 * self.get_figwidth())}


def canvas(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (5.8, 4.6), **keys: Any
) -> tuple[Figure, Any]:
    """A new figure and its axes. `size` is in inches. Margins are fixed: a layout engine takes twice as long."""
    width, height = size
    figure = _ShownFigure(figsize=size)
    figure.subplots_adjust(0.8 / width, 0.5 / height, 1 - 0.2 / width, 1 - 0.65 / height, wspace=0.1, hspace=0.14)
    return figure, figure.subplots(rows, columns, **keys)


def legend(figure: Figure, columns: int = 3, *extra: Artist) -> None:
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    entries |= {str(artist.get_label()): artist for artist in extra}
    figure.legend(entries.values(), entries, loc="upper center", ncols=columns, columnspacing=1.4)


def logarithmic(axes: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with labels that draw quickly. Call it after plotting."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    axis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if decades < 2.7 else (1,), numticks=7) if decades > 0.8 else MaxNLocator(5)
    )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("e-0", "e-").replace("e+0", "e")))


def thinned(values: Floats, size: int | None = None) -> Floats:
    """The mean of each group of `size` values. The default size leaves at most MOST_POINTS means."""
    starts = np.arange(0, len(values), size or math.ceil(len(values) / MOST_POINTS))
    return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))


def render(figure: Figure, kind: str = "png") -> bytes:
    """The figure as a file's bytes. Pages use PNG, which a browser decodes only when it comes into view."""
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=150)
    return stream.getvalue()


def kind_of(path: Path) -> str:
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: this is no kind of figure. End the name with .png, .svg or .pdf.")
    return kind
