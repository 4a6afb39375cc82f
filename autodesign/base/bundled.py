"""The folders that ship with autodesign."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package, and a clone has them alongside.
_HOME = _PACKAGE if (_PACKAGE / "studies").is_dir() else _PACKAGE.parent
OBJECTIVE_FILES, STUDIES = _HOME / "objectives", _HOME / "studies"
DEFAULT = STUDIES / "ad-sets.toml"
