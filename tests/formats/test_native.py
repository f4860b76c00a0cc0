import json
import random
import warnings
from contextlib import suppress
from dataclasses import replace

import pytest
import yaml
from support import EXAMPLES, random_shop

import fmsjax
from fmsjax import FmsjaxError
from fmsjax.formats.canonical import canonical, to_json, to_native
from fmsjax.formats.native import from_native
from fmsjax.formats.planner.writing import to_workbook
from fmsjax.shop import limits

WRITERS = {
    "json": lambda shop: to_json(shop).encode(),
    "yaml": lambda shop: yaml.safe_dump(to_native(shop)).encode(),
    "xlsx": to_workbook,
}
NAMES = ["=1+1", "007", "1.0", "no", " 旋盤 ", "a\r\nb\x01", "_x0041_", "#N/A", "null"]
TINY = "machines: [{name: M}]\njobs:\n  - operations:\n      - {machine: M, time: 1}\n"


@pytest.mark.parametrize("suffix", WRITERS)
def test_round_trips(tmp_path, suffix):
    for seed in range(25):
        shop = random_shop(seed, seed)
        names = random.Random(seed).sample(NAMES, len(shop.jobs))
        jobs = [replace(j, name=n, weight=0.1 + 0.2) for j, n in zip(shop.jobs, names, strict=True)]
        shop = canonical(replace(shop, jobs=jobs, name=names[0], objectives=("makespan",)))
        (path := tmp_path / f"shop.{suffix}").write_bytes(WRITERS[suffix](shop))
        assert to_json(fmsjax.read(path)) == to_json(shop)


def test_distance_and_speed_give_exact_travel_times():
    transport = {"stations": ["LU", "M"], "distance": [[0, 0.3], [1, 0]], "speed": 0.1}
    assert from_native(yaml.safe_load(TINY) | {"transport": transport}).transport.travel == (
        (0, 3),
        (10, 0),
    )


def test_yaml_names_stay_as_written_and_anchors_work(tmp_path):
    text = "machines: [no, 007]\njobs:\n"
    text += "- &j {name: 1.10, operations: [{machine: no, time: 1e3}]}"
    text += "\n- {<<: *j, name: B}"
    (tmp_path / "shop").write_text(text)
    shop = fmsjax.read(tmp_path / "shop")
    assert [record.name for record in (*shop.machines, *shop.jobs)] == ["no", "007", "1.10", "B"]
    assert shop.jobs[1].operations[0].modes[0].time == 1000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TINY.replace("time", "tiem"), "line 4: .*unknown key 'tiem' .did you mean 'time'"),
        (TINY.replace("1", "-1"), "line 4: job 'J1', operation 1: time is -1"),
        (TINY.replace("1", "true"), "time is 'true'; expected a number"),
        (TINY + "jobs: []", "line 5: the key 'jobs' stands twice"),
        (TINY + "format: fmsjax-instance/4", "later fmsjax"),
        (
            json.dumps(yaml.safe_load(TINY), indent=1).replace(": 1", ": NaN"),
            "line 12: .*time is nan",
        ),
        ('{"jobs": [], "jobs": []}', "stands twice"),
        ('{"jobs": [\n1,]}', "line 2.*not valid JSON"),
        ('{"jobs": ' + "[" * 10**5, "nested deeper"),
        ("jobs: " + "[" * 10**5, "nested deeper"),
        (
            "jobs: &0 [1]\n" + "".join(f"k{n}: &{n + 1} [{f'*{n},' * 9}]\n" for n in range(20)),
            "aliases expand",
        ),
    ],
    ids=range(11),
)
def test_faults_name_the_line(tmp_path, text, message):
    (tmp_path / "shop").write_text(text)
    with pytest.raises(FmsjaxError, match=message):
        fmsjax.read(tmp_path / "shop")


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(FmsjaxError, match="limit of 64 MiB"):
        fmsjax.read(tmp_path / "big")


SAMPLES = {
    **{path.name: path.read_bytes() for path in sorted(EXAMPLES.glob("*.*"))},
    "shop.json": to_json(random_shop(1)).encode(),
    "shop.fjs": b"2 2 1\n2 1 1 5 2 1 3 2 6\n1 1 2 7\n0 1 2\n3 0 4\n5 6 0\n",
    "taillard": b"Nb of jobs, Nb of Machines\n2 2\nTimes\n1 2\n3 4\nMachines\n1 2\n2 1\n",
    "orlib": b"instance a\n+++++\nwords\n2 2\n0 1 1 2\n1 3 0 4\n+++++\n",
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.slow
def test_cut_or_garbled_files_raise_only_our_error(tmp_path, name):
    rng, path, refused = random.Random(name), tmp_path / name, 0
    role = {"travel": "layout", "setups": "setups"}.get(path.stem)
    for _ in range(300):
        data = bytearray(SAMPLES[name])
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            junk = rng.choice(
                [b"", b"\n", b",", b'"', b"-", b"9e99", b"[", b"{}", b" 0", rng.randbytes(2)]
            )
            data[at : at + rng.choice([0, 1, 5, 10**6])] = junk
        path.write_bytes(data)
        refused += 1
        with warnings.catch_warnings(action="ignore"), suppress(FmsjaxError):
            fmsjax.read(
                EXAMPLES / "orders.csv" if role else path,
                start="2026-03-01",
                **{role: path} if role else {},
            )
            refused -= 1
    assert refused > 100
