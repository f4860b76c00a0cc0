import signal

import pytest
from support import finish, same_front, start, wait_for

import fmsjax


@pytest.mark.parametrize(
    "extra", [[], ["islands.count=2", "islands.backend=local"]], ids=["one", "islands"]
)
def test_a_run_survives_signals_and_a_cut_checkpoint(here, cli, extra):
    words = [
        "instance=ft06-agv",
        "algorithm=nsga2",
        "stop.evaluations=1200000",
        "report=false",
        *extra,
    ]
    checkpoint = here / "cut" / "checkpoint.npz"
    process = start(*words, "output=cut")
    wait_for(checkpoint.exists, process)
    assert "another fmsjax process" in cli(*words, "output=cut", fails=True)
    number = signal.SIGTERM if extra else signal.SIGINT
    process.send_signal(number)
    assert "fmsjax resume cut" in finish(process, 128 + number)
    assert fmsjax.load("cut").info["status"] == "interrupted"
    cli("verify", "cut")

    stamp, process = checkpoint.stat().st_mtime_ns, start("resume", "cut")
    wait_for(lambda: checkpoint.stat().st_mtime_ns != stamp, process)
    process.kill()
    finish(process, -signal.SIGKILL)
    whole = checkpoint.read_bytes()
    checkpoint.write_bytes(whole[: len(whole) // 2])
    assert "is damaged" in cli("resume", "cut", fails=True)
    checkpoint.write_bytes(whole)
    cli("resume", "cut")
    cli(*words, "output=unbroken")
    assert same_front("cut", "unbroken") and not checkpoint.exists()
