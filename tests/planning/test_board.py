"""The board, as a planner uses it in Chromium, and as a server on loopback."""

import json
import signal
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from support import places_in, renamed

import fmsjax
from fmsjax import FmsjaxError
from fmsjax.planning_board.serving import serving

pytestmark = pytest.mark.slow

HOSTILE = "</script><img src=x onerror=alert(1)>"
PATIENCE = 120_000  # milliseconds


def call(address, fields=None, token=None, **headers):
    """The status and the answer, to a question or else to a look at the state."""
    parts = urlsplit(address)
    query = parts.query if token is None else f"token={token}"
    connection = HTTPConnection(parts.netloc)
    body = fields if isinstance(fields, bytes | None) else json.dumps(fields)
    method, path = ("GET", "state") if fields is None else ("POST", "ask")
    connection.request(
        method, f"/{path}?{query}", body, {"Content-Type": "application/json"} | headers
    )
    response = connection.getresponse()
    return response.status, json.load(response)


def settled(page):
    expect(page.locator("#status")).not_to_contain_text("…", timeout=PATIENCE)
    return page.locator("#status").inner_text()


def submit(page, form, **fields):
    page.evaluate(f"byId('{form}').parentElement.open = true")
    for name, value in fields.items():
        field = page.locator(f"#{form} [name={name.rstrip('_')}]")
        field.select_option(value) if name == "machine" else field.fill(value)
    page.locator(f"#{form} button").first.click()
    return settled(page)


def drag(page, job, operation, hours):
    """Drags the operation's bar along its lane."""
    page.locator("#find").fill(job)
    x, y, pixels = page.evaluate(
        """([job, operation, hours]) => {
          const bar = chart.bars.find((b) => b.kind === "processing" && data.jobs[b.job] === job && b.operation === operation);
          view(bar.start - 3000, bar.start + 3000);
          canvas.scrollIntoView({ block: "center" });
          const box = canvas.getBoundingClientRect();
          const height = (bar.member + 0.5) / bar.members * 0.8 + 0.1;
          return [box.x + LEFT + (bar.start + 8 - chart.from) / perPixel(), box.y + TOP + LANE * (bar.lane + height), hours * 60 / perPixel()];
        }""",  # noqa: E501
        [job, operation, hours],
    )
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + pixels, y, steps=4)
    page.mouse.up()
    return settled(page)


def test_a_whole_week(monday, browse, here):
    old = places_in(monday)
    last = {job.name: len(job.operations) for job in monday.shop.jobs}
    # One that starts within a shift of some later weekday, and whose next day is one too.
    starts = {name: old[name, number][1] for name, number in last.items()}
    job = next(
        name
        for name, start in starts.items()
        if start > 10080 and start // 1440 % 7 < 4 and 400 < start % 1440 < 1200
    )
    other = next(name for name in last if name != job)
    with serving(renamed(monday, other, HOSTILE), "board", seconds=0.3) as address:
        page = browse(address)
        steps = page.locator("#steps li")
        expect(page.locator("#summary")).to_contain_text("of 30 orders are late")
        assert HOSTILE in page.locator("#orders").inner_text()

        assert submit(page, "now", now="2027-01-05T10:00") == "Ready."
        running = page.evaluate(
            "data.lanes[chart.bars.find((b) => b.kind === 'processing' && b.start < data.now && data.now < b.end).lane]"  # noqa: E501
        )
        down = {"from_": "2027-01-05T10:00", "to": "2027-01-05T16:00"}
        assert submit(page, "breakdown", machine=running, **down) == "Ready."
        assert "operations moved" in page.locator("#changes-Summary").inner_text()

        assert drag(page, job, last[job], hours=24) == "Ready."
        assert f"Pin {job} {last[job]} to " in steps.nth(3).inner_text()
        refusal = submit(page, "pin", start="2027-01-10T12:00")  # a Sunday
        assert "Nothing was changed" in refusal and "cannot start before" in refusal
        expect(steps).to_have_count(4)

        assert submit(page, "order", name="Rush", like=job, quantity="20") == "Ready."
        expect(page.locator("#promise tr")).to_have_count(4)
        page.get_by_text("Take harmless").click()
        assert settled(page) == "Ready." and "promised for" in steps.nth(5).inner_text()

        for hour in ("14", "22"):  # two what-ifs, from the same step
            assert (
                submit(page, "shift", from_="2027-01-09T06:00", to=f"2027-01-09T{hour}:00")
                == "Ready."
            )
            if hour == "14":
                page.locator("#undo").click()
                expect(steps.nth(5)).to_have_attribute("aria-current", "step")
        page.locator("#baseline").select_option("6")
        expect(page.locator("#changes-Summary th")).to_have_text(["", "step 7", "step 8"])

        page.locator("#find").fill("")
        page.locator("#risk").click()
        expect(page.locator("#orders")).to_contain_text("%", timeout=PATIENCE)
        assert "Saved in" in submit(page, "save", name="friday")
        page.reload()
        expect(steps).to_have_count(8)
        page.goto("about:blank")

    saved = fmsjax.load("board/saved/friday")
    assert fmsjax.verify(saved) == [] and saved.shop.previous.now == 1440 + 600
    [pin] = [op.pin for each in saved.shop.jobs for op in each.operations if op.pin]
    assert places_in(saved)[job, last[job]] == (pin.machine, pin.start)
    assert saved.shop.jobs[-1].name == "Rush" and saved.shop.jobs[-1].due is not None
    assert [tuple(span) for each in saved.shop.machines for span in each.down] == [(2040, 2400)]
    assert not fmsjax.changes(saved, "board/saved/friday/plan.xlsx").differences[0].moves
    assert [path.name for path in here.iterdir()] == ["board"]


def test_it_answers_only_its_own_page_and_refuses_bad_questions(ft06, here):
    with serving(ft06.shop, "board", seconds=0.1) as address:
        assert urlsplit(address).hostname == "127.0.0.1" and call(address)[0] == 200
        question = {"kind": "now", "now": 5}
        for wrong in (
            {"token": ""},
            {"token": "%C3%A9"},
            {"Host": "example.org"},
            {"Origin": "null"},
        ):
            assert call(address, **wrong)[0] == call(address, question, **wrong)[0] == 403
        assert call(address, b" " * 70_000)[0] == 413
        assert call(address, b"{")[0] == 400

        junk = [None, True, -1, 1e400, "", "../x", [], {"a": 1}]
        good = {
            "job": "J1",
            "operation": 1,
            "machine": "M3",
            "start": 500,
            "from": 5,
            "to": 9,
            "now": 1,
        }
        good |= {"name": "X", "like": "J1", "quantity": 1, "step": 0}
        needed = {
            "pin": ("job", "operation"),
            "breakdown": ("machine", "from", "to"),
            "order": ("like", "quantity"),
            "now": ("now",),
            "go": ("step",),
            "save": ("name",),
            "take": ("way",),
        }
        questions = [[], *({"kind": value} for value in junk)]
        for kind, names in needed.items():
            questions += [good | {"kind": kind, name: value} for name in names for value in junk]
        for question in questions:
            status, answer = call(address, question)
            assert status == 422 and len(answer["error"]) < 300, question
        assert len(call(address)[1]["steps"]) == 1
        with pytest.raises(FmsjaxError, match="another fmsjax process"), serving(None, "board"):
            pass
    with pytest.raises(FmsjaxError, match="holds results already"), serving(ft06, "board"):
        pass


def test_edits_survive_a_killed_process(ft06, here):
    def started(*words):
        command = [sys.executable, "-m", "fmsjax_orchestration", "board", *words]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        return process, process.stdout.readline().split()[-1]

    process, address = started(str(ft06.save("run")), "output=board")
    with process:
        try:
            status, _ = call(address, {"kind": "breakdown", "machine": "M1", "from": 10, "to": 40})
        finally:
            process.kill()
    assert status == 200
    process, address = started("board")
    with process:
        try:
            state = call(address)[1]
        finally:
            process.send_signal(signal.SIGINT)
    assert state["steps"][state["current"]] == ["M1 down 10 to 40", 0] and process.returncode == 130
