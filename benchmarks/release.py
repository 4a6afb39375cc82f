"""Release 0.2.0, from this repository's history, to measure against."""

from __future__ import annotations

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from tests.support import ROOT

COMMIT = "c7e301a"


def command(folder: Path, *words: object, released: bool) -> str:
    """The standard output of an autodesign command: the release's, or today's."""
    home = folder / "release"
    if not home.exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(home)
    environment = os.environ | {"PYTHONPATH": str(home if released else ROOT)}
    arguments = [sys.executable, "-P", "-m", "autodesign", *map(str, words)]
    return subprocess.run(arguments, env=environment, capture_output=True, text=True, check=True).stdout


def exported(folder: Path, study: Path, *, released: bool, language: str = "python") -> str:
    """The code of the design that a default search recommends."""
    run = folder / f"{study.stem}-{'released' if released else 'today'}"
    if not run.exists():
        command(folder, "run", study, "--out", run, "--no-report", released=released)
    return command(folder, "export", run, "--format", language, released=released)
