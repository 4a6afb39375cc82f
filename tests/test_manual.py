"""The manual's commands and code, run as they are written."""

import itertools
import re
import shlex
import shutil
import sys
import time
from functools import partial
from pathlib import Path

import pytest

import autodesign
from tests.flying import HOUR_S, MONDAY_S
from tests.manual import blocks
from tests.support import ROOT, cli, loaded, write_study


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in ("start", "recipes", "audit", "paper"))])
def test_the_commands_and_the_code_run(page, monkeypatch):
    Path("requests.csv").write_bytes(write_study(Path("s")).with_name("traffic.csv").read_bytes())
    shutil.copytree(ROOT / "studies", "studies")
    commands = [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("autodesign")]
    assert len(commands) >= 2
    for _, *words in (shlex.split(line, comments=True) for line in commands):
        cli(*words, *["--trials", 60, "--no-report"] * (words[0] == "run"))
    if page in ("README.md", "docs/start.md"):
        monkeypatch.setitem(sys.modules, "pacer", loaded(Path("pacer.py").read_text()))
        monkeypatch.setattr(time, "time", partial(next, itertools.count(MONDAY_S + 9 * HOUR_S, 0.001)))
        assert 0 < loaded("".join(blocks(page, "python"))).lam < 0.01


def test_the_manuals_studies_load_and_its_links_lead_somewhere():
    write_study(Path())
    whole, plan = blocks("docs/study.md", "toml")
    for text in (whole + plan, *blocks("docs/paper.md", "toml")):
        Path("study.toml").write_text(text)
        assert autodesign.load_study("study.toml").problem.cohorts
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / (file or page.name)
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8", "replace"))
            assert heading in ["", *(re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in titles)], page
