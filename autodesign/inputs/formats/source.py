"""A file of any supported format, as rows of text cells."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple, cast

from autodesign.base.errors import InputError
from autodesign.inputs.formats import Row, records
from autodesign.inputs.formats.access_log import access_rows, is_access_log
from autodesign.inputs.formats.delimited import delimited_rows, find_delimiter
from autodesign.inputs.formats.encodings import code_page, marked_encoding
from autodesign.inputs.formats.parquet import parquet_rows
from autodesign.inputs.formats.workbook import workbook_rows
from autodesign.inputs.options import TableOptions

MAX_BYTES = 8 << 30
_TELLING_BYTES = 200 << 20  # after this much text, the size of the whole file is extrapolated
_BLOCK = 1 << 20
_BINARY = {b"PAR1": "parquet", b"PK\x03\x04": "xlsx"}
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[\]])')


class Limit(NamedTuple):
    """The most rows that a file may have, and the advice for a file with more."""

    rows: int = 50_000_000
    cure: str = "Split it, or keep fewer days."

    def refusal(self, path: Path) -> InputError:
        return InputError(f"{path}: the file is over the limit of {self.rows:,} rows. {self.cure}")


class RowSource:
    """Reads a file as rows of text. Its content, not its name, decides the format. Each call of `rows` starts again."""

    def __init__(self, path: Path, options: TableOptions, limit: Limit) -> None:
        self.path, self._options, self._limit = path, options, limit
        self.delimiter = ""  # none for a format whose numbers are not text
        self.guessed_encoding: str | None = None
        try:
            with path.open("rb") as stream:
                self._magic = stream.read(4)
        except OSError as error:
            raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
        if self._magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path}: this is an old Excel file. Save it as xlsx or CSV.")
        self.format = _BINARY.get(self._magic, "")
        if not self.format:
            try:
                self._encoding = self._scan()
                self.format = self._text_format()
            except _UNREADABLE as error:
                raise self._unreadable(error) from error

    def _text_format(self) -> str:
        with self._text() as text:
            lines = [line for line in islice(text, 400) if line.strip()]
        data = [line for line in lines if not records.REMARK.match(line)]
        if _JSON.match("".join(line[:100] for line in data[:3])):
            return "json lines" if records.is_lines(data[0]) else "json"
        if is_access_log(lines):
            return "access log"
        self.delimiter = find_delimiter(lines, durations=self._options.holds_durations)
        return "delimited"

    def rows(self) -> Generator[Row, None, None]:
        try:
            if self.format == "parquet":
                yield from parquet_rows(self.path, self._check_size)
            elif self.format == "xlsx":
                yield from workbook_rows(self.path, self._options, self._check_size)
            else:
                with self._text() as text:
                    yield from self._text_rows(text)
        except _UNREADABLE as error:
            raise self._unreadable(error) from error

    def _text_rows(self, text: IO[str]) -> Iterator[Row]:
        if self.format == "json":
            return records.reply_rows(self.path, text.read(records.MOST_CHARACTERS + 1))
        if self.format == "json lines":
            return records.line_rows(self.path, text)
        return access_rows(text) if self.format == "access log" else delimited_rows(self.path, text, self.delimiter)

    def place(self, number: int) -> str:
        return f"{self.path}, {'record' if self.format == 'json' else 'line'} {number}"

    def _unreadable(self, error: Exception) -> InputError:
        if isinstance(error, UnicodeError):
            cure = self._options.setting("encoding", '"cp1252"')
            return InputError(f"{self.path}: the text is not valid {self._encoding}. Name its encoding, as in {cure}.")
        return InputError(f"{self.path}: the file is damaged or cut short ({error}). Export it again.")

    def _bytes(self, stored: IO[bytes] | None = None) -> IO[bytes]:
        if self._magic[:2] == b"\x1f\x8b":
            return cast(IO[bytes], gzip.open(stored or self.path))
        return stored or self.path.open("rb")

    def _text(self) -> IO[str]:
        return io.TextIOWrapper(self._bytes(), self._encoding, "replace" if self.guessed_encoding else "strict")

    def _scan(self) -> str:
        """Find the encoding and check the size, at the speed of the disk, before any row is parsed."""
        decoder, size, lines, foreign = codecs.getincrementaldecoder("utf-8")(), 0, 0, b""
        with self.path.open("rb") as stored, self._bytes(stored) as stream:
            whole, block = self.path.stat().st_size, stream.read(_BLOCK)
            marked, is_json = marked_encoding(block), _JSON.match(block[:300].decode("utf-8-sig", "replace"))
            while block:
                breaks = block.count(b"\n") or block.count(b"\r")
                size, lines = size + len(block), lines + breaks
                scale = whole / stored.tell() if size >= _TELLING_BYTES else 1.0
                self._check_size(lines * scale, size * scale)
                if (not marked and b"\0" in block.rstrip(b"\0")) or (len(block) == _BLOCK and not (breaks or is_json)):
                    raise InputError(
                        f"{self.path}: this is not a table. Give CSV or other text, JSON, xlsx or Parquet."
                    )
                try:
                    decoder.decode(b"" if foreign else block)
                except UnicodeError:
                    foreign = block
                block = stream.read(_BLOCK)
        if marked or self._options.encoding or not foreign:
            return marked or self._options.encoding or "utf-8"
        self.guessed_encoding = code_page(foreign)
        return self.guessed_encoding

    def _check_size(self, rows: float, size: float = 0) -> None:
        if size > MAX_BYTES:
            raise InputError(
                f"{self.path}: it holds about {size / 2**30:.1f} GB of text, over the limit of {MAX_BYTES >> 30} GB. "
                f"{self._limit.cure}"
            )
        if rows > self._limit.rows + 100:  # which leaves room for titles and totals
            raise self._limit.refusal(self.path)


_UNREADABLE = (OSError, EOFError, zlib.error, UnicodeError)
