"""Find the encoding of text that was saved by any tool."""

from __future__ import annotations

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, gives away."""
    for byte_order_mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(byte_order_mark):
            return name
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def code_page(data: bytes) -> str:
    """The likeliest encoding of text that is not valid UTF-8."""
    lenient = data.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
        return "utf-8"  # with a stray byte
    # Detection is unreliable on a few accents among plain letters, and there the Western page is the usual one.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    # A few Cyrillic words would pass for Korean or Chinese, but they have the shape of words: a capital, then small.
    words = re.findall(rb"[\xa8\xb8\xc0-\xff]+", data[:100_000])
    if len(words) < 50 and all(re.fullmatch(rb"[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]*", word) for word in words):
        return "cp1251"
    from charset_normalizer import from_bytes

    lines = [line for line in data.splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:500]), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def decode(data: bytes) -> tuple[str, str | None]:
    """A whole small file as text with LF line ends, and its encoding if that had to be guessed."""
    try:
        text, guess = data.decode(marked_encoding(data) or "utf-8"), None
    except UnicodeError:
        text = data.decode(guess := code_page(data), errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guess
