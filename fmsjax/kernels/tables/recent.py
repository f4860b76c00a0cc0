"""The tables of the shops that were asked for last. A search asks again in every generation."""

import threading
from contextlib import suppress
from typing import NamedTuple

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.shop.model import Shop
from fmsjax.shop.validate import validate

_MOST_SHOPS = 256
_MOST_TASKS = 1_000_000  # in all of them


class Tabled(NamedTuple):
    shop: Shop  # valid, and detached from its caller's lists
    arrays: ShopArrays


_recent: list[Tabled] = []  # the newest first
_lock = threading.Lock()


def tabled(shop: Shop) -> Tabled:
    """The checked shop with its tables. Those of the last few shops are kept."""
    if known := _known(shop) or _known(shop := validate(shop)):
        return known
    new = Tabled(shop, to_arrays(shop))
    with _lock:
        del _recent[_MOST_SHOPS - 1 :]
        while sum(each.arrays.size.tasks for each in _recent) > _MOST_TASKS:
            _recent.pop()
        _recent.insert(0, new)
    return new


def _known(shop: Shop) -> Tabled | None:
    for known in tuple(_recent):
        with suppress(ValueError):  # it holds NumPy arrays, which do not compare
            if known.shop is shop or known.shop == shop:
                return known
    return None
