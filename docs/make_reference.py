"""Writes reference.md from the docstrings of the public names: python docs/make_reference.py"""

import inspect
import textwrap
from pathlib import Path
from types import ModuleType

import fmsjax

WIDTH = 100
HEAD = """# Reference

The public names, with their docstrings. [Python](python.md) and [your own code](plugins.md)
show them at work. `python docs/make_reference.py` writes this page.
"""


def page() -> str:
    return "\n".join([HEAD, *_section(fmsjax), *_section(fmsjax.plugins)])


def _section(module: ModuleType) -> list[str]:
    members = {name: getattr(module, name) for name in module.__all__}
    names = [name for name, member in members.items() if callable(member)]
    names.sort(key=lambda name: inspect.isclass(members[name]))
    return [f"## `{module.__name__}`\n", *(_entry(name, members[name]) for name in names)]


def _entry(name: str, member: object) -> str:
    description, _, _examples = (inspect.getdoc(member) or "").partition("\n\n>>>")
    is_error = inspect.isclass(member) and issubclass(member, Exception)
    call = "" if is_error else f"```text\n{_call(name, member)}\n```\n\n"
    return f"### `{name}`\n\n{call}{description}\n"


def _call(name: str, member: object) -> str:
    """Without types, and with only the defaults that are plain values."""

    def plain(parameter: inspect.Parameter) -> inspect.Parameter:
        is_plain = isinstance(parameter.default, int | float | str | None)
        is_shown = is_plain or parameter.default in ((), parameter.empty)
        default = parameter.default if is_shown else ...
        return parameter.replace(annotation=parameter.empty, default=default)

    parameters = map(plain, inspect.signature(member).parameters.values())
    text = name + str(inspect.Signature(list(parameters))).replace("Ellipsis", "...")
    return textwrap.fill(text, WIDTH, subsequent_indent="    ")


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
