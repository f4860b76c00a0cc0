"""One gene's fields, in compiled code. `kernels.genes` describes them."""

from fmsjax.kernels.codes import ROW_BITS, VEHICLE_BITS, VEHICLE_MASK
from fmsjax.kernels.scalar.compiling import native

_ROW_MASK = 2**ROW_BITS - 1


@native
def row_in(gene: int) -> int:
    """Of a gene that has no lead. With one, `Model.row_mask` takes that off the result."""
    return gene >> VEHICLE_BITS & _ROW_MASK  # which shows the compiler that it is not negative


@native
def with_row(gene: int, row: int) -> int:
    """The gene in another mode, with the same choice of vehicle."""
    return row << VEHICLE_BITS | gene & VEHICLE_MASK
