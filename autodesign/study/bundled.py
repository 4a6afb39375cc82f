"""The studies that ship with autodesign."""

from __future__ import annotations

from pathlib import Path

from autodesign.base import files
from autodesign.base.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the folder inside the package, and a clone has it alongside.
STUDIES = _PACKAGE / "studies" if (_PACKAGE / "studies").is_dir() else _PACKAGE.parent / "studies"
DEFAULT = STUDIES / "ad-sets.toml"


def init(folder: Path) -> Path:
    """Write the default study and its traffic into `folder`, and return the study's path."""
    contents = {folder / "traffic.csv": STUDIES / "traffic.csv", folder / "study.toml": DEFAULT}
    for path in contents:
        if path.exists():
            raise InputError(f"{path} exists, and is left as it is. Give a new folder.")
    for path, source in contents.items():
        files.copy(source, path)
    return folder / "study.toml"
