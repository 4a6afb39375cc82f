"""Writing files so that a failure loses nothing, and so that users' text stays text."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import os
import re
import shlex
import shutil
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from autodesign.base.errors import InputError

PARTIAL = ".partial"
_FORMULA = re.compile(r"\s*[=+\-@]|['\t\r]")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A stream whose content replaces `path` whole, or not at all."""
    with writing_to(path):
        if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or a device
            with path.open("wb") as stream:
                yield stream
            return
        path = path.resolve()
        partial = partial_of(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            move(partial, path)
        finally:
            partial.unlink(missing_ok=True)


def partial_of(path: Path) -> Path:
    """The temporary path at which a file is written, before it is renamed to `path`."""
    return path.with_name(f".{path.name[:100]}.{os.getpid()}{PARTIAL}")


def move(source: Path, path: Path) -> None:
    """Rename, and sync the folder, so that the new name outlives a power cut."""
    source.replace(path)
    with suppress(OSError):  # Windows, and some network file systems, cannot sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn an OSError that is raised inside the block into an InputError that names `path`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{path}: cannot write ({error.strerror or error}). Free some space or fix the path, then "
            "repeat the command."
        ) from error


def write(path: Path, content: str | bytes) -> None:
    with replacing(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


def copy(source: Path, path: Path) -> None:
    with replacing(path) as stream, source.open("rb") as original:
        shutil.copyfileobj(original, stream)


def to_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def digest(value: Any) -> str:
    """The SHA-256 of a value's JSON, in hex. The order of keys does not matter."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def to_csv(rows: Iterable[Mapping[str, Any]], columns: Iterable[str] | None = None) -> str:
    """The rows as CSV. Numbers keep every digit. Text that a spreadsheet would run as a formula gets an apostrophe."""
    rows = list(rows)
    out = io.StringIO()
    writer = csv.DictWriter(out, list(columns or dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return out.getvalue()


def _cell(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def unguarded(text: str) -> str:
    """Undo the apostrophe of `to_csv`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text


def slug(name: str) -> str:
    """Turn a name into a file name that is safe on any system. Different names give different file names."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    plain = re.sub(r"[^a-z0-9_]+", "-", plain)[:48].strip("-")
    if plain == name and name and not re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name):
        return name
    # A name that is kept as it is never holds two dashes in a row.
    return f"{plain or 'name'}--{digest(name)[:12]}"


def shell_word(path: Path | str) -> str:
    """Quoted for this system's shell. On Windows, double quotes suit both cmd and PowerShell."""
    if sys.platform != "win32":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w\\/:.-]+", str(path)) else f'"{path}"'
