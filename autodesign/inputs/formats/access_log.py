"""A web server's access log, in the common or the combined format of Apache and nginx."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from autodesign.inputs.formats import Row

_LINE = re.compile(r'(\S+)[^\["]{0,300}\[(\d\d?/\w{3}/\d{4}:[^\]]{8,30})\](?:[^"]{0,100}"(\S*) ?(\S*)[^"]*" (\d{3}))?')


def is_access_log(lines: list[str]) -> bool:
    return sum(bool(_LINE.match(line)) for line in lines) > len(lines) / 2


def access_rows(text: Iterable[str]) -> Iterator[Row]:
    """A header, then a row for each request. Any other line, such as an error, becomes a comment that is skipped."""
    yield 0, ["time", "client", "method", "path", "status"]
    for number, line in enumerate(text, 1):
        if match := _LINE.match(line):
            client, time, *rest = match.groups("")
            yield number, [time, client, *rest]
        elif line.strip():
            yield number, ["# no request"]
