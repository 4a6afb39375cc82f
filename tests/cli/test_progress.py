from autodesign.base import progress
from tests.support import ROOT, cli


def test_a_command_says_what_it_is_doing_only_once_it_has_lasted(monkeypatch):
    words = "audit", ROOT / "studies/pacing-log.csv", "--no-report", "--json"
    monkeypatch.setattr(progress, "QUIET_S", 1e9)
    quiet = cli(*words)
    assert "Reading" not in quiet.stderr
    monkeypatch.setattr(progress, "QUIET_S", 0.0)
    told = cli(*words)
    assert "pacing-log.csv: line 4,322 ..." in told.stderr
    assert "Grading campaign 3 of 3 ..." in told.stderr
    assert told.stdout == quiet.stdout
