"""Taking a folder for one command's results, without harm to anything else in it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from autodesign.base.errors import InputError
from autodesign.base.files import PARTIAL, writing_to
from autodesign.base.outputs import RECORD

LOCK = ".lock"
_LEFT_OVER = re.compile(rf"\..+\.\d+{re.escape(PARTIAL)}")
_CLUTTER = {LOCK, RECORD, ".DS_Store", "Thumbs.db", "desktop.ini"}


@contextmanager
def claim(folder: Path, marker: str) -> Iterator[None]:
    """Lock a folder that is new, empty, or has the file `marker`, and delete any half-written files in it.

    The operating system frees the lock if this process dies.
    """
    with writing_to(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file, and is left as it is. Give a folder for --out.")
        folder.mkdir(parents=True, exist_ok=True)
        names = sorted(p.name for p in folder.iterdir() if p.name not in _CLUTTER and not _LEFT_OVER.fullmatch(p.name))
        if names and marker not in names:
            raise InputError(
                f"{folder}: it holds other files ({', '.join(names[:3])}), which are left as they are. "
                "Give a new or empty folder for --out."
            )
        lock = FileLock(folder / LOCK, blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: it is in use by another autodesign command. Wait for that, or give another --out."
            ) from None
    try:
        with writing_to(folder):
            for path in folder.rglob(f".*{PARTIAL}"):
                if _LEFT_OVER.fullmatch(path.name):
                    path.unlink(missing_ok=True)
        yield
    finally:
        lock.release()
