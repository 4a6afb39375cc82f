"""Sets a run folder up for a search: its marker, and its copies of the study and the inputs."""

from __future__ import annotations

import filecmp
from pathlib import Path

import tomli_w

from autodesign.base import files, outputs
from autodesign.inputs.stored import read_stored
from autodesign.runs.changes import refuse_changes
from autodesign.runs.folder import DESIGN, FORMAT, FRONT, MARKER, REPORT, STUDY, VERSION, stored_identity
from autodesign.study.load import Study


def write_marker(folder: Path, study: Study, *, mending: bool) -> None:
    """Write run.json. `mending` records that a user's objective has failed, so its code may change on resuming."""
    record = {"format": FORMAT, "version": VERSION, "study": study.identity}
    files.write(folder / MARKER, files.to_json(record | ({"mending": True} if mending else {})))


def prepare(folder: Path, study: Study, *, force: bool) -> bool:
    """Put the study and its inputs into a claimed folder, unless its trials come from another study.

    Returns whether a user's objective has failed since the trials were scored.
    """
    mending = False
    if (folder / MARKER).exists():
        cure, before = "Undo the change to resume, or give another --out to start afresh.", stored_identity(folder)
        if mending := "mending" in read_stored(folder / MARKER, FORMAT, VERSION, cure):
            before["own_objectives"] = study.identity.get("own_objectives")
        refuse_changes(before, study.identity, str(folder), cure)
    keys = study.settings.model_dump(
        exclude_none=True, exclude={"cohort_table": True, "cohorts": {"__all__": {"traffic"}}}
    )
    contents: dict[Path, outputs.Content] = {}
    for table, source in study.files.items():
        name = f"inputs/{table}{source.suffix[:10].lower()}"
        keys.setdefault(table, {})["file"] = name
        if not ((folder / name).exists() and filecmp.cmp(source, folder / name, shallow=False)):
            contents[folder / name] = source
    if study.written and study.written.series is not None:
        keys["traffic"]["file"] = "inputs/traffic.csv"
        contents[folder / keys["traffic"]["file"]] = study.written.series
    own = folder / STUDY
    if not (own.resolve() == Path(study.source).resolve() and not contents and outputs.edited(own, owned=True)):
        contents[own] = "# The study as it was searched. Copy it before you edit it.\n" + tomli_w.dumps(keys)
    outputs.check(*contents, *(folder / name for name in (FRONT, DESIGN, REPORT)), force=force)
    write_marker(folder, study, mending=mending)
    outputs.write(contents, force=True)
    return mending
