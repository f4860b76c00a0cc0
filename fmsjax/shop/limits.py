"""The largest input that fmsjax accepts. docs/formats.md lists these."""

from fmsjax.errors import FmsjaxError

OPERATIONS = 1_000_000
MODES = 4_000_000
MACHINES = 2_000
VEHICLES = 250
NUMBER = 1e15  # whole numbers up to here are exact in float64
SETUP_CELLS = 50_000_000
CALENDARS = 4_000
SPANS = 1_000_000  # in all calendars and downtimes, as they are written
STRETCHES = 10_000_000  # of open time, with the periods written out as far as the decoder needs
RESOURCES = 2_000
NEEDS = 16  # resources that one setup or one processing needs
CREWS = 10_000  # ways to meet the skills that one mode needs
LOAD_NEEDS = 4_000  # different needs among the modes that work in loads
COUNT = 1_000
UNITS = 4_000  # of a resource that can run short, and of all those
PREDECESSORS = 1_000_000  # in all jobs' `after`
FILE_BYTES = 64 * 2**20
WORKBOOK_BYTES = 512 * 2**20  # unpacked
NESTING = 32
ALIAS_NODES = 5_000_000  # YAML nodes that aliases may add
TABLE_CELLS = 20_000_000


def check_size(source: str, operations: int, modes: int = 0) -> None:
    """For a reader to call with a quick count, before it builds anything."""
    for what, count, most in (("operations", operations, OPERATIONS), ("modes", modes, MODES)):
        if count > most:
            raise FmsjaxError(f"{source} has more than the limit of {most:,} {what}")
