import os
import shutil
import tempfile

import pytest

from autodesign.compiler.kernel_cache import FOLDER_VARIABLE
from tests.support import cli, write_study


def pytest_configure(config):
    """All the processes of a test run share one new cache of kernels, unless the caller names a cache."""
    if FOLDER_VARIABLE not in os.environ:
        scratch = tempfile.TemporaryDirectory(prefix="autodesign-kernels-")
        os.environ[FOLDER_VARIABLE] = scratch.name
        config.add_cleanup(scratch.cleanup)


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
