"""Messages to an actor that is at work, from other actors and the driver.

Actors send to each other directly. A message whose arrival is not confirmed soon goes by way of the
driver as well, so two workers that have lost each other still trade. Each message has the number of
its round and a subject, so one that comes twice or too late does no harm.
"""

import pickle
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any

Box = dict[Hashable, Any]  # by subject
_CONFIRMING_SECONDS = 1.0


@dataclass(eq=False)
class _Message:
    recipient: str  # an actor's name
    packed: bytes
    due: float  # when the driver gets it


_boxes: dict[int, Box] = defaultdict(dict)  # by round
_arrival = threading.Condition()
_unconfirmed: set[_Message] = set()
_cut_off: set[str] = set()  # recipients that have missed a message, and confirmed none since
_last_arrivals: dict[str, Future[Any]] = {}  # of direct messages, by recipient
_outgoing = threading.Condition()


def message(round_number: int, subject: Hashable, content: object) -> bytes:
    return pickle.dumps((round_number, subject, content), pickle.HIGHEST_PROTOCOL)


def send(recipient: str, handle: Any, packed: bytes) -> None:
    """From one actor to another. While their link is down, only one message at a time tries it."""
    with _outgoing:
        is_cut_off = recipient in _cut_off
        patience = 0 if is_cut_off else _CONFIRMING_SECONDS
        _unconfirmed.add(sent := _Message(recipient, packed, time.monotonic() + patience))
        if is_cut_off:
            _outgoing.notify_all()
    if not is_cut_off or _last_arrivals[recipient].done():
        _last_arrivals[recipient] = handle.post.remote(packed).future()
        _last_arrivals[recipient].add_done_callback(partial(_confirm, sent))


def for_the_driver(seconds: float) -> list[tuple[str, bytes]]:
    """The recipients and messages that it must pass on, as soon as there are any; or none after
    `seconds`."""
    deadline = time.monotonic() + seconds
    with _outgoing:
        while not (late := [each for each in _unconfirmed if each.due <= time.monotonic()]):
            if time.monotonic() >= deadline:
                break
            _outgoing.wait(_CONFIRMING_SECONDS / 4)
        _unconfirmed.difference_update(late)
        _cut_off.update(each.recipient for each in late)
    return [(each.recipient, each.packed) for each in late]


def deliver(packed: bytes) -> None:
    round_number, subject, content = pickle.loads(packed)
    with _arrival:
        _boxes[round_number][subject] = content
        _arrival.notify_all()


def box_of(round_number: int) -> Box:
    with _arrival:
        for old in [number for number in _boxes if number < round_number]:
            del _boxes[old]
        return _boxes[round_number]


def wait_until(condition: Callable[[], bool]) -> None:
    """The driver limits this wait: it gives up on a silent sender, and then halts the round."""
    with _arrival:
        _arrival.wait_for(condition)


def _confirm(sent: _Message, arrival: Future[Any]) -> None:
    if arrival.exception() is None:
        with _outgoing:
            _unconfirmed.discard(sent)
            _cut_off.discard(sent.recipient)
