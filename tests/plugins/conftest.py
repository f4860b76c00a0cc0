import shutil
import sys

import pytest
from support import EXAMPLES


@pytest.fixture
def lab(here, monkeypatch):
    """The example's package in the current folder, which is not on the import path."""
    shutil.copytree(EXAMPLES / "lab", here, dirs_exist_ok=True)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    yield here / "mylab"
    for name in [name for name in sys.modules if name.partition(".")[0] == "mylab"]:
        del sys.modules[name]
