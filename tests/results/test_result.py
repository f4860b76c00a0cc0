import errno
import json
import os

import pyarrow.feather as feather
import pytest

import fmsjax
from fmsjax import FmsjaxError


def test_a_folder_opens_as_it_was_saved_and_is_never_overwritten(tmp_path, ft06):
    loaded = fmsjax.load(ft06.save(tmp_path))
    assert (loaded.shop, loaded.info) == (ft06.shop, ft06.info)
    for name in ("front", "operations", "trips", "history"):
        assert getattr(loaded, name).equals(getattr(ft06, name))
        assert feather.read_table(tmp_path / f"{name}.arrow").schema.metadata == {
            b"format": b"fmsjax-run/1"
        }
    with pytest.raises(FmsjaxError, match="holds results already"):
        ft06.save(tmp_path)


def test_the_stored_chromosome_gives_each_machines_order(ft06):
    point = ft06.front.to_pylist()[0]
    upcoming = [iter(job.operations) for job in ft06.shop.jobs]
    placed = [(next(upcoming[job - 1]).modes[0].machine, f"J{job}") for job in point["order"]]
    rows = [row for row in ft06.operations.to_pylist() if row["solution"] == point["solution"]]
    assert [(row["machine"], row["job"]) for row in rows] == sorted(placed, key=lambda p: p[0])
    assert set(point["modes"]) == {1} and set(point["vehicles"]) <= {0, 1, 2}


def test_a_full_disk_leaves_nothing_behind(tmp_path, ft06, monkeypatch):
    room = iter([True, True, False])

    def fsync(_):
        if not next(room):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(FmsjaxError, match="No space left"):
        ft06.save(tmp_path)
    assert not list(tmp_path.iterdir())


def test_damage_and_later_formats_are_named(tmp_path, ft06):
    ft06.save(tmp_path)
    (tmp_path / "trips.arrow").write_bytes(b"ARROW1")
    with pytest.raises(FmsjaxError, match=r"trips\.arrow: it is damaged"):
        fmsjax.load(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps(ft06.info | {"format": "fmsjax-run/2"}))
    with pytest.raises(FmsjaxError, match="upgrade"):
        fmsjax.load(tmp_path)
