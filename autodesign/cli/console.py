"""Text for any console: plain stand-ins for what its encoding lacks, and no control characters from users' names."""

from __future__ import annotations

import codecs
import io
import re
import sys
import unicodedata
from typing import TextIO

_STAND_INS = {
    "λ": "lambda", "✓": "ok", "✗": "FAILS", "★": "*", "≥": ">=", "≤": "<=", "×": "x", "÷": "/", "−": "-", "–": "-",
    "∞": "inf", "°": " deg", "±": "+/-", "·": "*", "…": "...", "π": "pi", "η": "eta", "─": "-", "━": "-", "’": "'",
}  # fmt: skip
_CONTROL = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_HANDLER = "autodesign"


def _stand_in(character: str) -> str:
    letters = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _STAND_INS.get(character) or letters or ascii(character)[1:-1]


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_stand_in, error.object[error.start : error.end])), error.end


codecs.register_error(_HANDLER, _replace)


def prepare() -> None:
    """Use the stand-ins for all that is printed, help included."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def plain(text: str, stream: TextIO | None = None) -> str:
    """The text as the stream will show it, so that a table can be laid out."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text).encode(encoding, _HANDLER).decode(encoding)
