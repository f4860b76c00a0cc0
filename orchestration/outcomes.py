"""How a command ends when its search found no valid schedule."""

from fmsjax.errors import FmsjaxError

NONE_FOUND = 3  # the exit status


class NoneFoundError(FmsjaxError):
    """The results are stored, but some break a rule."""
