"""Data frames, Arrow tables and Parquet files as tables."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from fmsjax.errors import FmsjaxError
from fmsjax.formats.text.table import Row, Table, tidy
from fmsjax.shop import limits


def is_frame(value: object) -> bool:
    return any(hasattr(value, name) for name in ("itertuples", "__arrow_c_stream__"))


def from_frame(frame: Any, source: str, sheet: str | None = None) -> Table:
    """The header counts as line 1."""
    if hasattr(frame, "itertuples"):  # a column of pandas may mix types, which Arrow refuses
        has_labels = any(frame.index.names) or frame.index.dtype.kind not in "iu"
        frame = frame.reset_index(allow_duplicates=True) if has_labels else frame
        _check_size(len(frame), len(frame.columns), source)
        frame = frame.astype(object).where(frame.notna(), None)
        header = [None if name == "index" else name for name in frame.columns]
        return _table(header, frame.itertuples(index=False, name=None), source, sheet)
    import pyarrow as pa

    table = pa.table(frame)
    _check_size(table.num_rows, table.num_columns, source)
    columns = (column.to_pylist() for column in table.columns)
    return _table(table.column_names, zip(*columns, strict=True), source, sheet)


def from_parquet(data: bytes, source: str) -> Table:
    """A Parquet file as a table, without the index that pandas may have stored."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        _check_size(file.metadata.num_rows, file.metadata.num_columns, source)
        table = file.read()
    except (pa.ArrowException, OSError):
        raise FmsjaxError(f"{source} is damaged; expected a Parquet file") from None
    return from_frame(table.select([n for n in table.column_names if n[:7] != "__index"]), source)


def _check_size(rows: int, columns: int, source: str) -> None:
    if rows > limits.MODES or rows * columns > limits.TABLE_CELLS:
        raise FmsjaxError(
            f"{source} has more than the limit of {limits.MODES:,} rows or "
            f"{limits.TABLE_CELLS:,} cells"
        )


def _table(
    header: Sequence[Any], lines: Iterable[Sequence[Any]], source: str, sheet: str | None
) -> Table:
    def clean(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple | set | dict):
            value = ", ".join(map(str, value))
        if isinstance(value, float | Decimal):
            return None if value != value else float(value)
        return tidy(value)

    rows = (Row(n, list(map(clean, line))) for n, line in enumerate([header, *lines], 1))
    return Table(source, [row for row in rows if row.cells.count(None) < len(row.cells)], sheet)
