"""Which vehicle makes a trip, and when."""

from typing import NamedTuple

from fmsjax.kernels.codes import FIRST_TO_ARRIVE, FIRST_VEHICLE, SHORT_WAY, SHORT_WAY_WEIGHT
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.model import NEVER, NOBODY, Model
from fmsjax.kernels.scalar.state import State


class Trip(NamedTuple):
    vehicle: int  # NOBODY where no trip is made
    job: int
    origin: int
    destination: int
    empty: int  # the length of the empty leg
    pickup: int
    drop: int


@native
def no_trip(job: int, station: int, ready: int) -> Trip:
    here = signed(station)
    return Trip(signed(NOBODY), signed(job), here, here, signed(0), signed(ready), signed(ready))


@native
def plan_trip(
    model: Model, state: State, code: int, job: int, origin: int, destination: int, ready: int
) -> Trip:
    """The trip by the vehicle, or the rule, of a gene's `code`. Equal stations need none."""
    if origin == destination or model.vehicle_count == 0:
        return no_trip(job, destination, ready)
    chosen = signed(code - FIRST_VEHICLE)
    if not 0 <= chosen < model.vehicle_count:
        chosen = _by_rule(model, state, code, origin, ready)
    vehicle = state.vehicles[chosen]
    empty = model.travel[vehicle.station, origin]
    pickup = max(vehicle.free + empty, ready)
    drop = pickup + model.travel[origin, destination]
    return Trip(chosen, signed(job), signed(origin), signed(destination), empty, pickup, drop)


@native
def drive(model: Model, state: State, trip: Trip) -> None:
    """Moves the vehicle and the part, and counts the way."""
    if trip.vehicle == NOBODY:
        return
    state.vehicles[trip.vehicle].free = trip.drop
    state.vehicles[trip.vehicle].station = trip.destination
    state.parts[trip.job].ready = trip.drop
    state.parts[trip.job].station = trip.destination
    driving = trip.empty + trip.drop - trip.pickup
    state.totals[0].travel += driving
    state.totals[0].energy += model.driving_power * driving


@native
def _by_rule(model: Model, state: State, rule: int, origin: int, ready: int) -> int:
    chosen = 0
    least = NEVER
    for number in range(model.vehicle_count):
        vehicle = state.vehicles[number]
        empty = model.travel[vehicle.station, origin]
        score = vehicle.free + empty
        if rule == SHORT_WAY:
            score = max(score, ready) + SHORT_WAY_WEIGHT * empty
        elif rule != FIRST_TO_ARRIVE and score <= ready:
            score = -1 - vehicle.free  # of those that would wait, the one that came free last
        if score < least:
            least = score
            chosen = number
    return chosen
