"""A gene's fields, its vehicle codes and the dispatching rules' names, which need no compiler."""

VEHICLE_BITS = 8
ROW_BITS = 23
VEHICLE_MASK = 2**VEHICLE_BITS - 1
EARLIEST_PICKUP = 0  # of the vehicles that would wait, the one that became free last
FIRST_TO_ARRIVE = 1
SHORT_WAY = 2  # the least pickup time plus a multiple of the empty leg
SHORT_WAY_WEIGHT = 3  # that multiple
FIRST_VEHICLE = 3  # this code and those above it name a vehicle

TIME_WORDS = 2  # int32 words of an earliest start, the low one first
LATEST_TIME = 2**48  # ticks; no earliest start is later
UNBOUNDED = 2**50  # ticks; a limit that is never reached
JUST_BELOW_ONE = 1 - 2.0**-50  # over a period, so that rounding never counts one too many
FACTOR_BITS = 16  # a scenario's factor is a whole number of 2**-16

RULES = ("mwkr", "edd", "spt", "slack", "chain", "wspt", "fifo", "lwkr", "atc", "wmdd")
