"""The last thing that a start waited for, closed time aside, as operations.arrow names it."""

NOTHING = "nothing"  # it started as its part came
JOB = "job"  # one that it comes after
VEHICLE = "vehicle"
INPUT_BUFFER = "input buffer"
MACHINE = "machine"
OUTPUT_BUFFER = "output buffer"  # its machine was blocked by the part before
SETUP_RESOURCE = "setup resource"
RESOURCE = "resource"
RELEASE = "release"  # of the operation itself, or its pin
NEW_PLAN = "new plan"
HELD_BACK = "held back"  # on purpose, by its gene's earliest start
LOAD = "load"  # the other parts of its load
