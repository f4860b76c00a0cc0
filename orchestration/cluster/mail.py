"""Letters to an actor that is at work, from other actors and the driver.

Each has the number of its stretch, so a letter that comes too late does no harm.
"""

import pickle
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import ray

Box = dict[Hashable, Any]  # by subject
_boxes: dict[int, Box] = defaultdict(dict)  # by stretch
_arrival = threading.Condition()


def send(name: str, stretch: int, subject: Hashable, content: object) -> None:
    with suppress(ValueError):  # that actor is gone, which the driver will see
        post(_named(name), stretch, subject, content)


def post(handle: Any, stretch: int, subject: Hashable, content: object) -> None:
    handle.post.remote(pickle.dumps((stretch, subject, content), pickle.HIGHEST_PROTOCOL))


def deliver(packed: bytes) -> None:
    stretch, subject, content = pickle.loads(packed)
    with _arrival:
        _boxes[stretch][subject] = content
        _arrival.notify_all()


def box_of(stretch: int) -> Box:
    with _arrival:
        for old in [own for own in _boxes if own < stretch]:
            del _boxes[old]
        return _boxes[stretch]


def wait_until(condition: Callable[[], bool]) -> None:
    with _arrival:
        _arrival.wait_for(condition)


@lru_cache(maxsize=4096)
def _named(name: str) -> Any:
    return ray.get_actor(name)
