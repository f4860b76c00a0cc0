"""Chromosomes as the searches on the step hold them: genes and earliest starts apart."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.chromosomes import split_chromosomes
from fmsjax.kernels.scalar.compiling import native
from fmsjax.kernels.scalar.decoding import (
    ScalarShop,
    chromosome_of,
    in_linked_order,
    without_leads,
)
from fmsjax.kernels.scalar.model import Model
from fmsjax.kernels.scalar.state import copy
from fmsjax.search.local.goal import Shortlist, filled_slots


class Found(NamedTuple):
    """The schedules in the slots of a shortlist."""

    genes: np.ndarray  # (slots, tasks)
    not_before: np.ndarray  # (slots, tasks), or (slots, 0) if chromosomes hold none


class Outcome(NamedTuple):
    chromosome: np.ndarray  # where the search stands
    found: np.ndarray  # (some, width) those of the shortlist
    learnt: float  # for the method's next turn
    moves: int


def parts_of(shop: ScalarShop, chromosome: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its genes as they are placed, without leads; and its earliest starts."""
    genes, not_before = split_chromosomes(chromosome, len(shop.model.tasks))
    return in_linked_order(shop, without_leads(shop.model, genes)), not_before


def room_for(model: Model, shortlist: Shortlist) -> Found:
    """A row of genes and of earliest starts for each slot of the shortlist."""
    slots = len(shortlist.costs)
    tasks = len(model.tasks)
    return Found(
        np.empty((slots, tasks), np.int32), np.empty((slots, tasks * model.timed), np.int64)
    )


def chromosomes_in(model: Model, found: Found, shortlist: Shortlist) -> np.ndarray:
    slots = filled_slots(shortlist)
    return chromosome_of(model, found.genes[slots], found.not_before[slots])


@native
def keep(found: Found, slot: int, genes: np.ndarray, not_before: np.ndarray) -> None:
    if slot >= 0:
        copy(genes, found.genes[slot], len(genes))
        copy(not_before, found.not_before[slot], found.not_before.shape[1])
