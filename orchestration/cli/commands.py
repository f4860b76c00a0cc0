"""The commands that are not a search. Each imports only what it needs, to start fast."""

from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from fmsjax.api.reading import OPTIONS, read
from fmsjax.errors import FmsjaxError, check_choice, printable, unknown
from fmsjax.formats.canonical import to_json, to_native
from fmsjax.shop import bundled
from fmsjax.shop.model import Shop
from fmsjax.support.cores import DEVICES
from fmsjax.support.files import write_files
from fmsjax.support.system import quoted
from fmsjax.support.text import text_table

from ..terminal import said_aloud, say
from . import results
from .arguments import TEXT_KEYS, parse_command


class _Command(NamedTuple):
    run: Callable[..., int | None]
    keys: Sequence[str] = ()
    needed: Sequence[str] = ()
    folders: tuple[int, float] = (0, 0)  # at least, at most


def run_command(name: str, words: Sequence[str]) -> int:
    """Checks the words against what the command takes, runs it, and returns its exit status."""
    if name not in _COMMANDS:
        hint = f"\nto solve that file: fmsjax instance={name}" if Path(name).is_file() else ""
        raise FmsjaxError(unknown("command", name, _COMMANDS) + hint)
    command = _COMMANDS[name]
    folders, settings = parse_command(
        words, command.keys, ["to"] if name == "generate" else TEXT_KEYS
    )
    least, most = command.folders
    if len(folders) < least:
        raise FmsjaxError(f"{name} needs a folder of results: fmsjax {name} FOLDER")
    if len(folders) > most:
        raise FmsjaxError(f"{name} cannot use {str(folders[-1])!r}; settings are written key=value")
    for key in command.needed:
        if key not in settings:
            raise FmsjaxError(f"{name} needs {key}=; see fmsjax --help")
    return command.run(*folders, **settings) or 0


def _instances() -> None:
    rows = []
    for name, source in bundled.SHOPS.items():
        shop = read(name)
        vehicles = shop.transport.vehicles if shop.transport else 0
        rows.append(
            [name, len(shop.jobs), len(shop.machines), shop.operation_count, vehicles, source]
        )
    print(text_table(["instance", "jobs", "machines", "operations", "vehicles", "source"], rows))
    print("\n" + text_table(["layout", "source"], bundled.LAYOUTS.items()))


def _convert(to: str | None = None, keep: str | None = None, **options: Any) -> None:
    from fmsjax.formats.kept_settings import settings_text

    shop = said_aloud(read(**options))
    if keep is not None:
        text = settings_text(options, shop.reading)
        write_files({Path(keep).expanduser(): text.encode(errors="replace")}, overwrite=False)
        say(f"wrote {keep}; {quoted(f'settings={keep}')} reads the next export alike")
    _write_shop(shop, to)


def _generate(to: str | None = None, **options: Any) -> None:
    from fmsjax.shop.generate import generate

    _write_shop(generate(**options), to)


def _template(to: str = "template.xlsx") -> None:
    from fmsjax.formats.planner.writing import template

    if (path := Path(to).expanduser()).suffix.lower() != ".xlsx":
        raise FmsjaxError(f"cannot write the template as {to}; expected .xlsx")
    write_files({path: template(datetime.now())}, overwrite=False)
    say(f"wrote {path}; fill it in, and run: fmsjax instance={quoted(str(path))}")


def _write_shop(shop: Shop, to: str | None) -> None:
    import yaml

    from fmsjax.formats.planner.writing import to_workbook

    if to is None:
        print(to_json(shop), end="")
        return
    match (path := Path(to).expanduser()).suffix.lower():
        case ".json":
            data = to_json(shop).encode()
        case ".yaml" | ".yml":
            style: dict[str, Any] = {"sort_keys": False, "default_flow_style": None}
            data = yaml.safe_dump(to_native(shop), allow_unicode=True, **style).encode()
        case ".xlsx":
            data = to_workbook(shop)
        case _:
            raise FmsjaxError(f"cannot write a shop as {to}; expected .json, .yaml or .xlsx")
    write_files({path: data}, overwrite=False)
    say(f"wrote {path}")


def _evaluate(sequence: Any, objectives: Any = None, device: str = "auto", **options: Any) -> None:
    from fmsjax.kernels.sequence import evaluate_sequence

    check_choice(device, "device", DEVICES)  # one schedule is placed on the CPU in any case
    shop = said_aloud(read(**options))
    for name, value in evaluate_sequence(shop, sequence, objectives).items():
        print(name, f"{value:.15g}")


def _devices(device: str | None = None) -> None:
    from .devices import print_devices

    print_devices(device)


def _compare(*folders: Path, **options: Any) -> None:
    from .comparing import compare

    compare(*folders, **options)


def _planning(name: str) -> Callable[..., None]:
    def run(*folders: Path, **options: Any) -> None:
        from . import planning

        getattr(planning, name)(*folders, **options)

    return run


def _verify(folder: Path) -> int:
    from fmsjax.results.verify import custom_objectives, robust_objectives, verify
    from fmsjax.run.loading import load

    is_sweep = (folder / "sweep.json").exists()
    status = 0
    runs = sorted(file.parent for file in folder.rglob("front.arrow")) if is_sweep else []
    for path in runs or [folder]:
        faults = verify(result := load(path))
        for fault in faults[: 10 if result.is_valid else None]:
            say(f"error: {path}: {fault}")
        if faults:
            status = 1
            continue
        count = result.front.num_rows
        custom = custom_objectives(result)
        note = f"; custom objectives cannot be checked: {', '.join(custom)}" if custom else ""
        if constraints := result.info.get("constraints"):
            note += f"; constraints cannot be checked: {', '.join(constraints)}"
        if robust := robust_objectives(result):
            note += f"; values over scenarios are not checked: {', '.join(robust)}"
        print(printable(f"{path}: {count} valid schedule{'s' * (count > 1)}, values correct{note}"))
    return status


def _resume(folder: Path, **changes: Any) -> None:
    """Only where a run goes on may change, not what it computes."""
    from ..sweeps.listing import NAME
    from ..sweeps.running import resume_sweep
    from .search import resume_single

    if not isinstance(islands := changes.get("islands", {}), dict) or set(islands) - {"backend"}:
        raise FmsjaxError("of the islands' settings, resume can change only islands.backend")
    (resume_sweep if (folder / NAME).exists() else resume_single)(folder, changes)


_ONE = (1, 1)
_GENERATING = (
    "jobs",
    "machines",
    "seed",
    "kind",
    "operations",
    "vehicles",
    "shifts",
    "setters",
    "operators",
    "rules",
    "to",
)
_OF_PICK = ("weights", "limits", "rule", "solution", "to", "lists", "since", "days", "anyway")
_OF_RISK = ("spread", "scenarios", "seed", "solution", "weights", "limits", "to", "device")
_OF_COMPARE = ("to", "ranks", "paper", "figures", "reference", "labels", "unfinished")
_COMMANDS = {
    "instances": _Command(_instances),
    "template": _Command(_template, ["to"]),
    "convert": _Command(_convert, (*OPTIONS, "to", "keep"), ["instance"]),
    "generate": _Command(_generate, _GENERATING, ["jobs", "machines"]),
    "evaluate": _Command(
        _evaluate, (*OPTIONS, "sequence", "objectives", "device"), ["instance", "sequence"]
    ),
    "devices": _Command(_devices, ["device"]),
    "verify": _Command(_verify, folders=_ONE),
    "resume": _Command(_resume, ("ray", "device", "report", "islands"), folders=_ONE),
    "report": _Command(results.report, ("solution", "front", "gantt"), folders=_ONE),
    "pick": _Command(results.pick, _OF_PICK, folders=_ONE),
    "promise": _Command(
        _planning("promise"),
        (*OPTIONS, "output", "stop", "seed", "report"),
        ["instance", "previous"],
    ),
    "changes": _Command(_planning("changes"), ["to"], folders=(1, float("inf"))),
    "board": _Command(_planning("board"), (*OPTIONS, "output", "stop", "port"), folders=(0, 1)),
    "risk": _Command(results.risk, _OF_RISK, folders=_ONE),
    "compare": _Command(_compare, _OF_COMPARE, folders=(1, float("inf"))),
}
