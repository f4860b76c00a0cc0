"""What each release stored, and a user's program against it. Their files never change."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from support import finish, start

import fmsjax

pytestmark = pytest.mark.slow

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_users_program_still_runs_on_what_the_release_stored(release, here):
    shutil.copytree(release, here, dirs_exist_ok=True)
    runs = [path.parent for path in here.rglob("front.arrow")]
    before = {run: fmsjax.load(run) for run in runs}
    assert [fmsjax.verify(result) for result in before.values()] == [[]] * len(runs)
    for run, result in before.items():  # twenty more generations show as much as a thousand
        if result.info["status"] != "finished":
            result.info["settings"]["stop"] = {"generations": result.info["generations"] + 20}
            (run / "run.json").write_text(json.dumps(result.info))

    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    finish(start("program.py", command=[sys.executable], PATH=path))
    for run, stored in before.items():  # a resumed run loses nothing that it had found
        result = fmsjax.load(run)
        assert result.info["status"] == "finished"
        assert all((result.values <= point).all(axis=1).any() for point in stored.values)
