"""What differs on Windows."""

import platform
import shlex
import subprocess


def is_windows() -> bool:
    return platform.system() == "Windows"


def quoted(word: str) -> str:
    """As it must be typed on this system's command line."""
    return subprocess.list2cmdline([word]) if is_windows() else shlex.quote(word)
