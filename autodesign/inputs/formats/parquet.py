"""Parquet, a batch at a time."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from autodesign.base.errors import missing_extra
from autodesign.inputs.formats import Row


def parquet_rows(path: Path, check_size: Callable[[int], None]) -> Iterator[Row]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError as error:
        raise missing_extra(f"{path}: Parquet", "parquet") from error

    def as_text(column: Any) -> list[str]:
        if pyarrow.types.is_duration(column.type):
            return ["" if value is None else f"{value.total_seconds():.15g}" for value in column.to_pylist()]
        try:
            return list(column.cast("string").fill_null("").to_pylist())
        except pyarrow.ArrowException:  # bytes that are no text, such as an id
            return ["" if value is None else f"#{value!r}" for value in column.to_pylist()]

    try:
        with parquet.ParquetFile(path) as file:
            check_size(file.metadata.num_rows)
            fields = [field for field in file.schema_arrow if not pyarrow.types.is_nested(field.type)]
            units = [" (s)" if pyarrow.types.is_duration(field.type) else "" for field in fields]
            yield 1, [re.sub("^__index_level_.*", "", f.name) + unit for f, unit in zip(fields, units, strict=True)]
            line = 2
            for batch in file.iter_batches(columns=[field.name for field in fields]):
                yield from enumerate(map(list, zip(*map(as_text, batch.columns), strict=True)), line)
                line += len(batch)
    except pyarrow.ArrowException as error:
        raise OSError(error) from error
