"""One gene's fields, in compiled code. `kernels.genes` describes them."""

from fmsjax.kernels.codes import VEHICLE_BITS, VEHICLE_MASK
from fmsjax.kernels.scalar.compiling import native


@native
def row_in(gene: int) -> int:
    """Of a gene that has no lead. With one, `Model.row_mask` takes that off the result."""
    return gene >> VEHICLE_BITS


@native
def with_row(gene: int, row: int) -> int:
    """The gene in another mode, with the same choice of vehicle."""
    return row << VEHICLE_BITS | gene & VEHICLE_MASK
