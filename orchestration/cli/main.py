"""The `fmsjax` command. It imports next to nothing until Ctrl-C is taken care of."""

import os
import signal
import sys


def main() -> None:
    """Runs the process's command line, and exits with its status."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda caught, _: os._exit(128 + caught))  # nothing is under way

    from ..machine import set_up_process
    from ..signals import may_have_calls_running
    from ..terminal import forgiving
    from .executing import execute, execute_supervised

    set_up_process()
    sys.stdout = forgiving(1)
    sys.stderr = forgiving(2)
    words = sys.argv[1:]
    status = execute_supervised(words) if _may_use_ray(words) else execute(words)
    if may_have_calls_running():
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


def _may_use_ray(words: list[str]) -> bool:
    """Settings are not known yet, and may come from a stored run or a user's config."""
    starts = ("resume", "ray", "islands", "hydra/launcher", "experiment", "-c", "--config")
    return "RAY_ADDRESS" in os.environ or any(word.lstrip("+").startswith(starts) for word in words)
