"""Kills searches at random moments, and prints how many then recover. It forks, to import and compile only once."""

import os
import random
import signal
import sys
import time
from pathlib import Path

import autodesign


def main(study_path, folder, kills):
    study = autodesign.load_study(study_path)

    def run(name):
        return autodesign.run_study(study, folder / name, trials=60, report=False)

    def record(found):
        return [trial.scorecard.to_dict() for trial in found.trials]

    run("warm")
    start = time.monotonic()
    expected, seconds = record(run("whole")), time.monotonic() - start
    random.seed(0)
    recovered = attempts = 0
    while recovered < kills:
        name = str(attempts := attempts + 1)
        if (child := os.fork()) == 0:
            run(name)
            os._exit(0)
        time.sleep(random.random() * seconds * 1.2)
        os.kill(child, signal.SIGKILL)
        if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
            seconds *= 0.9
            continue  # it had finished
        if (folder / name / "run.json").exists():
            unfinished = autodesign.open_run(folder / name)
            assert record(unfinished) == expected[: len(unfinished.trials)]
            assert not unfinished.recommended or autodesign.export_design(unfinished)
        run(name)
        assert record(autodesign.open_run(folder / name)) == expected
        for file in ("front.csv", "design.json"):
            assert (folder / name / file).read_bytes() == (folder / "whole" / file).read_bytes()
        recovered += 1
    print(recovered)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
