"""What a status says of its row: that the work is finished, cancelled, or still to do."""

from enum import Enum
from typing import Any

from fmsjax.formats.text.table import key_of


class Status(Enum):
    OPEN = "open"
    FINISHED = "finished"
    CANCELLED = "cancelled"
    UNCLEAR = "unclear"  # on hold, or in words that are not known


_WORDS = {
    Status.FINISHED: "done finished complete completed closed shipped delivered invoiced ended "
    "reportedasfinished teco cnf clsd erledigt fertig abgeschlossen beendet",
    Status.CANCELLED: "cancel cancelled canceled void voided deleted rejected scrapped dlfl "
    "storniert abgebrochen geloscht",
    Status.OPEN: "open new ready released planned scheduled pending waiting queued todo active "
    "notstarted created approved confirmed proposed firm firmplanned submitted started running "
    "inprogress inprocess workinprogress wip progress materialtransferred waitingforcomponents "
    "waitingforanotherwo rel crtd offen freigegeben geplant inarbeit",
    Status.UNCLEAR: "hold onhold stopped blocked paused suspended draft quote inquiry gesperrt",
}
_STATUSES = {word: status for status, words in _WORDS.items() for word in words.split()}
_FLAGS = dict.fromkeys(("yes", "y", "x", "true", "1", "ja"), Status.FINISHED)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0", "nein", ""), Status.OPEN)


def is_status(cell: Any) -> bool:
    return isinstance(cell, str) and key_of(cell) in _STATUSES


def status_of(cell: Any, header: Any) -> Status:
    """Under a header like `Done`, a yes counts as that word."""
    named = _STATUSES.get(key_of(header))
    if named in (Status.FINISHED, Status.CANCELLED) and key_of(cell) in _FLAGS:
        return named if _FLAGS[key_of(cell)] is Status.FINISHED else Status.OPEN
    return _STATUSES.get(key_of(cell), Status.UNCLEAR)
