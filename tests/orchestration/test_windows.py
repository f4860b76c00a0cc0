"""What can be shown of Windows on another system."""

import io
import os
import sys
from pathlib import Path

import pytest
from fmsjax_orchestration import terminal
from fmsjax_orchestration.cluster import connection
from support import same_front

import fmsjax
from fmsjax.support import system
from fmsjax.support.cache_folder import cache_folder, read_entry, write_entry

RUN = ["instance=ft06-agv", "algorithm=nsga2", "stop.generations=20", "report=false"]


@pytest.fixture(autouse=True)
def windows(monkeypatch, tmp_path_factory):
    monkeypatch.setattr(system, "is_windows", lambda: True)
    monkeypatch.setattr(Path, "home", lambda: tmp_path_factory.getbasetemp().parent)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


def test_a_cache_is_trusted_by_its_place_and_not_by_its_mode(here, monkeypatch):
    monkeypatch.delattr(os, "getuid")
    monkeypatch.setattr(Path, "home", lambda: here / "profile")
    monkeypatch.setenv("FMSJAX_CACHE", "profile/cache")
    write_entry(entry := cache_folder() / "one.kernel", b"code")
    for path in (entry, entry.parent):
        path.chmod(0o777)  # as Python reports them there
    assert (cache_folder(), read_entry(entry)) == (entry.parent, b"code")
    monkeypatch.setenv("FMSJAX_CACHE", "public")
    with pytest.warns(fmsjax.FmsjaxWarning, match="only your profile"):
        assert cache_folder() is None


def test_no_private_ray_starts_and_the_work_is_done_here(cli, monkeypatch):
    def refuse(*_):
        pytest.fail("Ray was about to start")

    monkeypatch.setattr(connection, "private_environment", refuse)
    with pytest.raises(fmsjax.FmsjaxError, match="no Ray on Windows"), connection.connected(None):
        pass
    cli(*RUN, "islands.count=2", "output=run")
    assert "the islands run in this process" in cli.err
    cli("-m", "hydra/launcher=ray", *RUN, "islands.count=2", "seed=0,1", "output=sweep")
    assert "the jobs run one after another" in cli.err and same_front("run", "sweep/0")


def test_a_console_gets_text_and_a_hint_gets_its_quotes(monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda _: True)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(received := io.BytesIO(), "utf-16-le"))
    print("Fräse 铣床", end="", file=terminal.forgiving(1), flush=True)
    assert received.getvalue().decode("utf-16-le") == "Fräse 铣床"
    assert terminal.resume_hint(Path("my run")).endswith('resume "my run"')
