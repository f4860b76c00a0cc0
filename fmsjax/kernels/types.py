"""The array types of the kernels' signatures."""

from typing import Any, TypeAlias

import jax
from numpy.typing import NDArray

# Records hold NumPy arrays on the host, and JAX arrays under a trace.
Array: TypeAlias = jax.Array | NDArray[Any]
Int: TypeAlias = Array | int
Float: TypeAlias = Array | float
