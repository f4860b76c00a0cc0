"""An order whose operations name each other as predecessors, as chains that are jobs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from fmsjax.errors import FmsjaxError, listing


class Chain(NamedTuple):
    steps: list[int]
    after: list[int]  # chains


def chains_of(
    predecessors: Mapping[int, Sequence[int]], labels: Sequence[str], place: str
) -> list[Chain]:
    """Steps count from 0. A chain goes on as long as nothing joins or leaves it.

    >>> chains_of({0: [], 1: [0], 2: [0], 3: [1, 2], 4: [3]}, "abcde", "")[-1]
    Chain(steps=[3, 4], after=[1, 2])
    """
    try:
        order = list(TopologicalSorter(predecessors).static_order())
    except CycleError as error:
        names = listing(labels[step] for step in error.args[1])
        raise FmsjaxError(
            f"{place}: the operations {names} wait for each other in a circle"
        ) from None
    ancestors: dict[int, set[int]] = {}
    direct: dict[int, list[int]] = {}
    for step in order:
        implied = {earlier for before in predecessors[step] for earlier in ancestors[before]}
        direct[step] = sorted({*predecessors[step]} - implied)
        ancestors[step] = implied | {*predecessors[step]}
    successors = Counter(before for befores in direct.values() for before in befores)
    chains: list[Chain] = []
    chain_of: dict[int, int] = {}
    for step in order:
        befores = direct[step]
        if len(befores) == 1 and successors[befores[0]] == 1:
            chain_of[step] = chain_of[befores[0]]
            chains[chain_of[step]].steps.append(step)
        else:
            chain_of[step] = len(chains)
            chains.append(Chain([step], [chain_of[before] for before in befores]))
    return chains
