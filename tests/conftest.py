import shutil

import pytest

from tests.support import cli, write_study


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "study")


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    study = write_study(folder, "[current]\nkp = 0.05\nki = 5e-5\n")
    cli("run", study, "--out", folder / "run", "--trials", 300, "--no-report")
    return folder / "run"


@pytest.fixture
def run(finished_run, tmp_path):
    """A copy, at another place than where it was made."""
    return shutil.copytree(finished_run, tmp_path / "moved run")
