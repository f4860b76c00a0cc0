"""A shop and its settings, checked and set up as one search per island."""

from dataclasses import dataclass, field, replace

import numpy as np

from fmsjax.kernels.layout import Layout, layout_for
from fmsjax.search import stop as stops
from fmsjax.search.catalogue import ALGORITHMS, parameters_for
from fmsjax.search.engine import NO_LIMIT, Search, prepare, settings_of
from fmsjax.shop.model import Shop

from .settings import Settings

# Enough to check settings, without starting JAX's backend: Ray forks, so it must start first.
NO_DEVICE = layout_for((), wide=False)
_EPOCH_OPERATIONS = 2**25  # decoded between migrations: under a second on one core
_LONGEST_INTERVAL = 1000
_FEWEST_EPOCHS = 10


@dataclass(frozen=True)
class Job:
    shop: Shop
    settings: Settings  # as they are used and stored
    searches: tuple[Search, ...]  # islands take them in turn
    stop: stops.Stop
    warm: set[str] = field(default_factory=set)  # the searches that this process has compiled

    @property
    def islands(self) -> int:
        return int(self.settings["islands"]["count"])

    @property
    def interval(self) -> int:
        return NO_LIMIT if self.islands == 1 else int(self.settings["islands"]["interval"])

    @property
    def island_stop(self) -> stops.Stop:
        """Islands share the evaluations, and stagnate only together."""
        if self.islands == 1:
            return self.stop
        share = self.stop.evaluations and -(-self.stop.evaluations // self.islands)
        return replace(self.stop, evaluations=share, stagnation=None)

    def search(self, island: int) -> Search:
        return self.searches[island % len(self.searches)]


def make_job(shop: Shop, settings: Settings, layout: Layout = NO_DEVICE) -> Job:
    """`settings` have been through `settings.checked`."""
    stop = stops.checked(stops.Stop(**settings["stop"]))
    own = dict(settings["algorithm"])
    main, islands = own.pop("name"), settings["islands"]
    names = islands["algorithms"] or [main]
    given = {name: own if name == main else {} for name in map(str, (main, *names))}
    # Migrants must fit wherever they land, so all islands share one encoding.
    wishes = {name: parameters_for(name, values).encoding for name, values in given.items()}
    agreed = wishes[names[0]] if len({wishes[str(name)] for name in names}) == 1 else "operations"
    encoding = settings["encoding"] or shop.encoding or agreed
    shared = {} if settings["population"] is None else {"population": settings["population"]}
    searches = {
        name: prepare(shop, settings["objectives"], name, given[name] | shared, layout, encoding)
        for name in dict.fromkeys(names)
    }
    for search in searches.values():  # its first state shows the remaining faults
        ALGORITHMS[search.name].init(search.problem, search.parameters, 2, np.random.default_rng(0))

    if islands["count"] > 1 and islands["interval"] is None:
        intervals = (_interval(search, stop, islands["count"]) for search in searches.values())
        islands = islands | {"interval": min(intervals)}
    used = {"encoding": encoding} if islands["algorithms"] else settings_of(searches[main])
    settings = settings | used | {"islands": islands, "stop": vars(stop)}
    return Job(shop, settings, tuple(searches[name] for name in names), stop)


def _interval(search: Search, stop: stops.Stop, islands: int) -> int:
    """Long enough that migration costs little, and short enough that a counted run has some."""
    each = ALGORITHMS[search.name].evaluations(search.problem, search.parameters)
    cheap = _EPOCH_OPERATIONS // (each * search.problem.shop.shape.tasks)
    budget = min(stop.generations or NO_LIMIT, (stop.evaluations or NO_LIMIT) // (each * islands))
    return max(1, min(cheap, _LONGEST_INTERVAL, budget // _FEWEST_EPOCHS))
