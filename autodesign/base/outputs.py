"""Replace only what autodesign wrote, and nobody has edited since.

Each output folder has a hidden record. A line of the record holds the hashes of a file's name and of one content
that autodesign wrote to that file.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path

from autodesign.base import files
from autodesign.base.errors import InputError

RECORD = ".autodesign-written"
Content = str | bytes | Path  # a path stands for a copy of that file


def sha256(content: Content) -> str:
    if not isinstance(content, Path):
        return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
    with content.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _entry(path: Path) -> str:
    return sha256(path.resolve().name.encode(errors="replace"))[:16]


def _record_of(path: Path) -> Path:
    return path.resolve().with_name(RECORD)


def _recorded(path: Path) -> set[str]:
    """The hashes of every content that autodesign has written to this path."""
    record = _record_of(path)
    lines = record.read_text("ascii", "replace").splitlines() if record.is_file() else []
    return {digest for name, _, digest in (line.partition(" ") for line in lines) if name == _entry(path)}


def edited(path: Path, content: Content | None = None, *, owned: bool = False) -> bool:
    """Whether a person's work could be lost by writing `content` here.

    `owned` says that the folder is autodesign's, so that a file with no record comes from an earlier release.
    """
    with files.writing_to(path):
        if not path.is_file() or not path.stat().st_size:
            return False
        known = _recorded(path)
        return not (owned and not known) and sha256(path) not in known | ({sha256(content)} if content else set())


def refusal(path: Path) -> InputError:
    return InputError(
        f"{path}: it has been edited, or autodesign has no record of writing it, so it is left as it is. Move it, or "
        "give --force to replace it."
    )


def check(*paths: Path, force: bool) -> None:
    """Refuse early, before the slow work, if files in one of autodesign's own folders may not be replaced."""
    for path in paths:
        if not force and edited(path, owned=True):
            raise refusal(path)


def write(contents: Mapping[Path, Content], *, force: bool) -> None:
    """Write each path's content. If any of the files has been edited, write none of them, unless `force` is set."""
    for path, content in contents.items():
        if not force and edited(path, content):
            raise refusal(path)
    for path, content in contents.items():
        with files.writing_to(path):
            # The record comes first, so that a kill never leaves a file of ours looking edited.
            if (path.is_file() or not path.exists()) and (digest := sha256(content)) not in _recorded(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with _record_of(path).open("a", encoding="ascii") as record:
                    record.write(f"\n{_entry(path)} {digest}")
        files.copy(content, path) if isinstance(content, Path) else files.write(path, content)
