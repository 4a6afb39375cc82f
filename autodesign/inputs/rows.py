"""Rows of text cells out of a file of any supported format."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import re
import warnings
import zlib
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import IO, Any, cast

from autodesign.base.errors import InputError, missing_extra, suggest
from autodesign.inputs.encodings import code_page, marked_encoding
from autodesign.inputs.numbers import is_number
from autodesign.inputs.options import TableOptions
from autodesign.inputs.stamps import parse_stamp

Row = tuple[int, list[str]]  # the line number and the cells

MAX_BYTES = 8 << 30
_BLOCK = 1 << 20
_SPACES, _SPACES_IN_TIMES = " ", "  "
_WORD = r'"[^"]*"|\S+(?: [AaPp][Mm]\b)?'
_WORDS = {
    _SPACES: re.compile(_WORD),
    _SPACES_IN_TIMES: re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\S+(?: [AaPp][Mm]\b)?|" + _WORD),
}


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a time, and so is no heading."""
    return is_number(cell) or parse_stamp(cell) is not None


class RowSource:
    """A file, told by its content and not by its name. `rows` can be called again."""

    def __init__(self, path: Path, options: TableOptions, max_rows: int) -> None:
        self.path, self._options, self._max_rows = path, options, max_rows
        self.delimiter = ""  # none for a format whose numbers are not text
        self.guessed_encoding: str | None = None
        try:
            with path.open("rb") as stream:
                self._magic = stream.read(4)
        except OSError as error:
            raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
        if self._magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path}: this is an old Excel file. Save it as xlsx or CSV.")
        if self._magic not in (b"PAR1", b"PK\x03\x04"):
            try:
                self._encoding = self._scan()
                with self._text() as text:
                    self.delimiter = _delimiter([line for line in islice(text, 400) if line.strip()])
            except _UNREADABLE as error:
                raise self._unreadable(error) from error

    def rows(self) -> Generator[Row, None, None]:
        try:
            if self.delimiter:
                with self._text() as text:
                    yield from self._split(text)
            else:
                yield from self._parquet() if self._magic == b"PAR1" else self._xlsx()
        except _UNREADABLE as error:
            raise self._unreadable(error) from error

    def _unreadable(self, error: Exception) -> InputError:
        if isinstance(error, UnicodeError):
            cure = self._options.setting("encoding", '"cp1252"')
            return InputError(f"{self.path}: the text is not valid {self._encoding}. Name its encoding, as in {cure}.")
        return InputError(f"{self.path}: the file is damaged or cut short ({error}). Export it again.")

    def _bytes(self) -> IO[bytes]:
        return cast(IO[bytes], gzip.open(self.path)) if self._magic[:2] == b"\x1f\x8b" else self.path.open("rb")

    def _text(self) -> IO[str]:
        return io.TextIOWrapper(self._bytes(), self._encoding, "replace" if self.guessed_encoding else "strict")

    def _scan(self) -> str:
        """Find the encoding and check the size, at the speed of the disk, before any row is parsed."""
        decoder, size, lines, foreign = codecs.getincrementaldecoder("utf-8")(), 0, 0, b""
        with self._bytes() as stream:
            block = stream.read(_BLOCK)
            marked = marked_encoding(block)
            while block:
                breaks = block.count(b"\n") or block.count(b"\r")
                size, lines = size + len(block), lines + breaks
                self._check_size(lines, size)
                if (not marked and b"\0" in block.rstrip(b"\0")) or (len(block) == _BLOCK and not breaks):
                    raise InputError(f"{self.path}: this is not a table. Give CSV or other text, xlsx or Parquet.")
                try:
                    decoder.decode(b"" if foreign else block)
                except UnicodeError:
                    foreign = block
                block = stream.read(_BLOCK)
        if marked or self._options.encoding or not foreign:
            return marked or self._options.encoding or "utf-8"
        self.guessed_encoding = code_page(foreign)
        return self.guessed_encoding

    def _check_size(self, rows: int, size: int = 0) -> None:
        if rows > self._max_rows + 100 or size > MAX_BYTES:
            limit = f"{MAX_BYTES >> 30} GB" if size > MAX_BYTES else f"{self._max_rows:,} rows"
            raise InputError(f"{self.path}: the file is over the limit of {limit}. Split it, or keep fewer days.")

    def _split(self, text: Iterable[str]) -> Iterator[Row]:
        if self.delimiter in _WORDS:
            yield from enumerate((_words(line, self.delimiter) for line in text), 1)
            return
        reader, line = csv.reader(text, delimiter=self.delimiter, skipinitialspace=True), 0
        try:
            for cells in reader:
                # A cell may hold a line break, but one that holds whole rows has lost its closing quote.
                if reader.line_num > line + 1 and any(
                    c.count("\n") and self.delimiter in c.partition("\n")[2] for c in cells
                ):
                    raise csv.Error
                line = reader.line_num
                yield line, cells
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {line + 1}: a quote opens here and does not close. Remove it."
            ) from error

    def _parquet(self) -> Iterator[Row]:
        try:
            import pyarrow
            from pyarrow import parquet
        except ImportError as error:
            raise missing_extra(f"{self.path}: Parquet", "parquet") from error
        try:
            with parquet.ParquetFile(self.path) as file:
                self._check_size(file.metadata.num_rows)
                names = [field.name for field in file.schema_arrow if not pyarrow.types.is_nested(field.type)]
                yield 1, ["" if name.startswith("__index_level_") else name for name in names]
                line = 2
                for batch in file.iter_batches(columns=names):
                    columns = [column.cast("string").fill_null("").to_pylist() for column in batch.columns]
                    yield from enumerate(map(list, zip(*columns, strict=True)), line)
                    line += len(batch)
        except pyarrow.ArrowException as error:
            raise self._unreadable(error) from error

    def _xlsx(self) -> Iterator[Row]:
        try:
            import openpyxl
        except ImportError as error:
            raise missing_extra(f"{self.path}: xlsx", "xlsx") from error
        with self.path.open("rb") as stream:
            try:
                with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                    book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
                for line, cells in enumerate(self._sheet(book).iter_rows(values_only=True), 1):
                    self._check_size(line)
                    yield line, [_as_text(cell) for cell in cells]
            except InputError:
                raise
            except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
                raise InputError(
                    f"{self.path}: this is not a sound xlsx file ({error}). Unzip it, or save it again."
                ) from error

    def _sheet(self, book: Any) -> Any:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some writers declare a wrong size
        if (name := self._options.sheet) is not None:
            if name not in sheets:
                raise InputError(f'{self.path}: there is no sheet "{name}". {suggest(name, sheets)}')
            return sheets[name]
        tables = [
            name
            for name, sheet in sheets.items()
            if sheet.sheet_state == "visible"
            and any(is_value(_as_text(cell)) for row in sheet.iter_rows(max_row=50, values_only=True) for cell in row)
        ]
        if len(tables) > 1:
            cure = self._options.setting("sheet", f'"{tables[0]}"')
            raise InputError(f"{self.path}: several sheets hold data ({', '.join(tables)}). Choose one with {cure}.")
        return sheets[tables[0]] if tables else book.worksheets[0]


_UNREADABLE = (OSError, EOFError, zlib.error, UnicodeError)


def _as_text(cell: Any) -> str:
    if isinstance(cell, timedelta):  # a time of day in a duration format
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


def _words(line: str, delimiter: str) -> list[str]:
    return [word.strip('"') for word in _WORDS[delimiter].findall(line)]


def _delimiter(lines: list[str]) -> str:
    """The delimiter that cuts the most lines into the most numbers and times."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0])):
        return declared[1]
    # One column, of times. In 13:00:00,229 the comma is a delimiter, though it could be a decimal mark.
    if sum(not re.search(r"[\t;|]|,\S", line) and parse_stamp(line) is not None for line in lines) > len(lines) / 2:
        return "\t"

    def merit(delimiter: str) -> float:
        try:
            rows = [
                _words(line, delimiter) if delimiter in _WORDS else next(csv.reader([line], delimiter=delimiter))
                for line in lines[:100]
            ]
        except csv.Error:
            return 0.0
        rows = [[cell for cell in row if cell.strip()] or ["x"] for row in rows if len(row) > 1]
        alike = max(Counter(map(len, rows)).values(), default=0)
        total = sum(0.5 + sum(map(is_value, row)) / len(row) for row in rows) + 0.01 * alike
        return total * (0.9 if delimiter in _WORDS else 1.0)

    return max(["\t", ";", ",", "|", _SPACES_IN_TIMES, _SPACES], key=merit)
