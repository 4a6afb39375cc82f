"""Machine code that was compiled before, kept in the user's cache folder.

The cache only saves time. Where it cannot be read or written, or a file is damaged, the kernel is compiled again.
"""

from __future__ import annotations

import hashlib
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

FOLDER_VARIABLE = "AUTODESIGN_CACHE"  # names the folder; set it to nothing for no cache
MOST_FILES = 1000  # of about 50 kB each. Past this, those that were used longest ago go.
_SUFFIX, _DIGEST_BYTES = ".kernel", 32


def key_of(*parts: str) -> str:
    """A name for the code that these texts compile to. Give the source, the processor and the compiler's version."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def read(key: str) -> bytes | None:
    """The code that was stored under this key, if it is there and whole."""
    with suppress(OSError):
        if folder := _folder():
            path = folder / (key + _SUFFIX)
            content = path.read_bytes()
            digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if digest == _digest(key, code):
                with suppress(OSError):
                    os.utime(path)
                return code
    return None


def write(key: str, code: bytes) -> None:
    """The file appears whole or not at all, so processes can share the folder."""
    with suppress(OSError):
        if folder := _folder():
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                Path(scratch, key).write_bytes(_digest(key, code) + code)
                Path(scratch, key).replace(folder / (key + _SUFFIX))
            _prune(folder)


def _digest(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _folder() -> Path | None:
    """None where it is turned off, or where another user could put code in it."""
    name = os.environ.get(FOLDER_VARIABLE)
    if name == "":
        return None
    try:
        folder = Path(name or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "autodesign"))
    except RuntimeError:  # this user has no home
        return None
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not hasattr(os, "getuid"):  # on Windows, a user's folders are private already
        return folder
    status = folder.stat()
    is_private = status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return folder if is_private else None


def _prune(folder: Path) -> None:
    paths = list(folder.glob("*" + _SUFFIX))
    if len(paths) > MOST_FILES:
        for path in sorted(paths, key=lambda path: path.stat().st_mtime)[: len(paths) - MOST_FILES // 2]:
            path.unlink(missing_ok=True)
