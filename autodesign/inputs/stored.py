"""The JSON files that outlive a release. Each names its format and version."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from autodesign.base.errors import InputError
from autodesign.inputs.formats.encodings import decode

MAX_BYTES = 50_000_000


def read_stored(path: Path, kind: str, newest: int, cure: str) -> dict[str, Any]:
    """Reads a JSON file whose "format" must be `kind`, and whose "version" must be at most `newest`.

    `cure` ends the error messages, and says how to get a valid file.
    """
    try:
        data = json.loads(decode(path.read_bytes())[0]) if path.stat().st_size <= MAX_BYTES else None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). {cure}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON ({error}). {cure}") from error
    if not isinstance(data, dict) or data.get("format") != kind or type(data.get("version")) is not int:
        raise InputError(f'{path}: it lacks "format": "{kind}" or a whole "version". {cure}')
    if data["version"] > newest:
        raise InputError(
            f"{path}: its format version is {data['version']}, newer than the {newest} that this release reads. "
            "Upgrade autodesign."
        )
    return data
