"""What each row's time is for: a piece, so many pieces, a batch, or the whole lot."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

from fmsjax.formats.planner.form import Form, to_truth
from fmsjax.formats.planner.roles import PER_LOT, PER_UNIT
from fmsjax.formats.text.cells import CellError, is_number, to_number
from fmsjax.formats.text.table import key_of
from fmsjax.formats.text.units import pieces_in, without_basis, words_of
from fmsjax.shop.ticks import exact


class Basis(NamedTuple):
    pieces: float | None = 1  # None is the whole lot
    is_batch: bool = False  # a part of one takes as long as a full one

    def repeats(self, quantity: float) -> Fraction:
        """How often the time is taken."""
        if self.pieces is None:
            return Fraction(1)
        share = exact(quantity) / exact(self.pieces)
        return Fraction(math.ceil(share)) if self.is_batch else share


PIECE = Basis()
LOT = Basis(None)


def basis_in(label: Any) -> Basis | None:
    if pieces := pieces_in(label):
        return Basis(pieces)
    words = {*words_of(label)}
    return PIECE if words & PER_UNIT else LOT if words & PER_LOT else None


def bases_of(form: Form) -> list[Basis]:
    """A row's own word goes before the setting, and that before the header."""
    header = basis_in(form.label("time") or "") or PIECE
    usual = {"unit": PIECE, "lot": LOT}.get(form.reading.choice("time_per") or "", header)
    is_flag = "fixed" in words_of(form.label("time_per") or "")

    def named(cell: Any) -> Basis | None:
        if is_flag and not basis_in(cell):
            return LOT if to_truth(cell) else None
        if is_number(cell):
            return Basis(to_number(cell, form.habits, above=True))
        if key_of(cell) in ("variable", "variabel"):
            return PIECE
        if basis := basis_in(f"per {cell}"):
            return basis
        raise CellError("unit, lot, or a number of pieces")

    def counted(role: str, is_batch: bool) -> list[Basis | None]:
        return [Basis(pieces, is_batch) if pieces else None for pieces in form.numbers(role)]

    def in_a_time(cell: Any) -> Basis | None:
        return None if without_basis(cell) == cell else basis_in(cell)

    columns = (
        form.values("time_per", named),
        counted("per_batch", is_batch=True),
        counted("per_quantity", is_batch=False),
        form.values("time", in_a_time),
        form.values("unit", basis_in),
    )
    if not any(map(any, columns)):
        return [usual] * len(form.rows)
    return [next(filter(None, row), usual) for row in zip(*columns, strict=True)]
