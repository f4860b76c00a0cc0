"""A shop's layout, from a table of travel times or distances."""

import re
from dataclasses import replace
from fractions import Fraction

from fmsjax.errors import FmsjaxError, shown, warn
from fmsjax.formats.planner.form import DASHES
from fmsjax.formats.planner.pairs import Pair, Pairs, read_pairs
from fmsjax.formats.planner.reading import Names, Reading
from fmsjax.formats.text.table import Table, key_of
from fmsjax.formats.text.units import SECONDS, words_of
from fmsjax.shop import limits
from fmsjax.shop.model import LOAD_UNLOAD, Shop, Transport
from fmsjax.shop.ticks import exact, plain

_HOME = {"lu", "loadunload", "loadunloadstation", "lustation", "depot", "station", "io", "0"}
_CENTRAL = {"cb", "central", "centralbuffer"}
_METRES = {"m": 1, "metres": 1, "meters": 1, "km": 1000, "ft": 0.3048, "feet": 0.3048}


def with_travel(shop: Shop, reading: Reading, table: Table, home: str | None = None) -> Shop:
    """The shop with this layout, and otherwise the transport that it had."""
    machines = [machine.name for machine in shop.machines]
    if len(table.rows) > 2 * limits.MACHINES and len(table.rows[-1].cells) > 8:
        raise FmsjaxError(f"{table.name} has {len(table.rows):,} rows; expected a row per station")
    given = read_pairs(reading, table, [LOAD_UNLOAD, *machines], (), "travel time")
    places = _places(given, machines, reading)
    legs: dict[tuple[str, str], Pair] = {}
    for pair in given.pairs:
        if pair.row.at(pair.column) not in (None, *DASHES) and pair.origin is not None:
            for leg in ((a, b) for a in places[pair.origin] for b in places[pair.destination]):
                if (other := legs.setdefault(leg, pair)).row.at(other.column) != pair.row.at(
                    pair.column
                ):
                    raise table.fault(
                        pair.row, pair.column, "a second time for this way", "each once"
                    )
    stations = list(dict.fromkeys(station for machines in places.values() for station in machines))
    for name in machines:
        if name not in stations:
            raise FmsjaxError(
                f"{table.name} has no row for {shown(name)}; expected one per station"
            )
    if len(stations) > 2 * limits.MACHINES:
        raise FmsjaxError(
            f"{table.name} has more than the limit of {2 * limits.MACHINES:,} stations"
        )
    first = _home(given, [name for name in stations if name not in machines], home)
    speed = _speed(given, reading)
    unit = None if speed else given.unit("layout")

    def time(origin: str, destination: str) -> float:
        what = f"travel from {shown(origin)} to {shown(destination)}"
        if (pair := legs.get((origin, destination))) is None:
            if origin == destination or (first is None and LOAD_UNLOAD in (origin, destination)):
                return 0
            if (pair := legs.get((destination, origin))) is None:
                raise FmsjaxError(f"{table.name} has no {what}; expected a time for every way")
            given.form.say("a way that is given in one direction takes as long in the other")
        if origin == destination and pair.row.at(pair.column) in ("x", "X"):
            return 0
        value = given.time(pair, what, unit)
        return plain(exact(value) / speed) if speed else value

    stations = [first or LOAD_UNLOAD, *(name for name in stations if name != first)]
    travel = tuple(tuple(time(a, b) for b in stations) for a in stations)
    if key_of(first) == "lu" and not table.verbatim and LOAD_UNLOAD not in stations:
        stations[0] = LOAD_UNLOAD
    if stations[0] in machines:
        raise FmsjaxError(f"{table.name}: a machine is named {LOAD_UNLOAD}; label the matrix")
    transport = shop.transport or Transport((), ())
    central = next((s for s in stations[1:] if key_of(s) in _CENTRAL and s not in machines), None)
    if transport.central_buffer in stations:
        central = transport.central_buffer
    transport = replace(transport, stations=tuple(stations), travel=travel, central_buffer=central)
    return replace(shop, transport=transport)


def _places(given: Pairs, machines: list[str], reading: Reading) -> dict[str, list[str]]:
    """The stations that each label stands for."""
    labels = list(
        dict.fromkeys(n for pair in given.pairs for n in (pair.destination, pair.origin) if n)
    )
    known = Names([*machines, *reading.centers])
    others = dict[str, str]()
    counted = [*map(str, range(len(labels)))]
    is_counted = sorted(labels) == sorted(counted) and len(labels) == len(machines) + 1
    if is_counted and not all(map(known.find, counted[1:])):  # as pandas numbers its labels
        order = ", ".join([LOAD_UNLOAD, *machines[:11]]) + ", ..." * (len(machines) > 11)
        warn(f"{given.form.table.name} has numbers for labels, which are taken as: {order}")
        return {label: [[LOAD_UNLOAD, *machines][int(label)]] for label in labels}

    def stations(label: str) -> list[str]:
        if name := known.find(label):
            return reading.centers.get(name, [name])
        return [label if given.form.table.verbatim else others.setdefault(key_of(label), label)]

    return {label: stations(label) for label in labels}


def _home(given: Pairs, others: list[str], named: str | None) -> str | None:
    homes = [name for name in others if name == named] or [n for n in others if key_of(n) in _HOME]
    homes = homes or [name for name in others if key_of(name) not in _CENTRAL]
    if len(homes) > 1:
        raise FmsjaxError(
            f"{given.form.table.name}: the stations that are not machines are {others[:10]}; "
            f"expected one load/unload station, labelled {LOAD_UNLOAD}"
        )
    if not homes:
        given.form.say(
            f"load/unload is no distance away (a station {LOAD_UNLOAD} gives it a place)"
        )
    return homes[0] if homes else None


def _speed(given: Pairs, reading: Reading) -> Fraction | None:
    """For a table of distances, the distance per time unit."""
    words = words_of(re.sub(r"(?i)\bm\b(?![)\]])", "", given.caption))
    speed = reading.hints.speed
    metres = next((_METRES[word] for word in words if word in _METRES), None)
    is_timed = "layout" in reading.hints.units or {"time", "times", "minutes", "min"} & {*words}
    if speed is None and (metres or {"distance", "distances"} & {*words}) and not is_timed:
        raise FmsjaxError(
            f"{given.form.table.name} holds distances; expected the vehicles' speed too, like "
            "speed=1.5m/s, or units.layout=min if they are times"
        )
    if not isinstance(speed, str):
        return exact(speed) if speed else None
    found = re.fullmatch(r"(\d*\.?\d+) ?([a-z]+) ?/ ?([a-z]+)", speed.lower().replace(",", "."))
    if not found or found[2] not in _METRES or found[3] not in SECONDS or not float(found[1]):
        raise FmsjaxError(f"speed is {shown(speed)}; expected a number, or one like 1.5m/s")
    length = exact(float(found[1])) * exact(_METRES[found[2]]) / exact(metres or 1)
    return length / reading.factor(SECONDS[found[3]])
