"""Files as bytes and as text, whatever program saved them."""

import codecs
import re
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from fmsjax.errors import FmsjaxError, shown, warn
from fmsjax.shop import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
# In cp1252, other scripts come out as runs of accented letters, or as signs inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\s]{3}|[A-Za-z][£¥³¹¿¼¾ƒ†‡‰]+[A-Za-z]|[£¥³¹][a-z]{2}")


def read_bytes(given: Path | IO[Any], source: str) -> bytes:
    """The contents of a path or an open file, unless they exceed the limit."""
    try:
        with given.open("rb") if isinstance(given, Path) else nullcontext(given) as file:
            data = file.read(limits.FILE_BYTES + 1)
        data = codecs.BOM_UTF8 + data.encode() if isinstance(data, str) else data
    except (OSError, ValueError) as error:
        raise FmsjaxError(
            f"{source}: cannot be read: {getattr(error, 'strerror', error)}"
        ) from None
    if len(data) > limits.FILE_BYTES:
        raise FmsjaxError(f"{source} is larger than the limit of {limits.FILE_BYTES // 2**20} MiB")
    return bytes(data)


def decode(data: bytes, source: str, codepage: str | None = None) -> str:
    """The text, with `\\n` for every kind of line end."""
    encoding = _marked(data) or codepage or _unmarked(data, source)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise FmsjaxError(f"codepage is {shown(codepage)}; expected a name like cp1252") from None
    except UnicodeError as error:
        offset = getattr(error, "start", 0)
        line = data.count(b"\n", 0, offset) + 1
        raise FmsjaxError(
            f"{source}, line {line}: byte {data[offset]:#x} is not valid; expected {encoding} text"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text:
        raise FmsjaxError(f"{source} holds binary data; expected text or an .xlsx workbook")
    if not text.strip():
        raise FmsjaxError(f"{source} is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _unmarked(data: bytes, source: str) -> str:
    head = data[:4096]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if abs(even - odd) > len(head) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head:
        return "latin-1"  # binary data, which the caller refuses
    try:
        data.decode()
    except UnicodeDecodeError:
        # Valid sequences seldom arise by chance, so this is UTF-8 with damage, which is named.
        text = data[: 2**20].decode(errors="replace")
        if 4 * text.count("\ufffd") <= len(re.findall(r"[^\0-\x7f\ufffd]", text)):
            return "utf-8"
        page = _code_page(data, source)
        warn(f"{source} is not UTF-8 and was read as {page}; if names look wrong, set codepage=")
        return page
    return "utf-8"


def _east_asian(sample: bytes) -> str | None:
    """Chinese and Korean share the byte pairs of their common letters, but Korean's stop at 0xC8,
    where half of the Chinese ones are still to come. Past that, Korean has only rare Hanja."""
    pairs = re.findall(rb"[\x80-\xff].?", sample, re.S)
    if not all(re.fullmatch(rb"[\xa1-\xa3\xb0-\xf7][\xa1-\xfe]", pair) for pair in pairs):
        return None
    leads = [pair[0] for pair in pairs if pair[0] >= 0xB0]
    is_common = sum(lead <= 0xD7 for lead in leads) >= 0.75 * len(leads)  # Cyrillic lies above
    if not leads or not is_common or all(min(pair) >= 0xC0 for pair in pairs):
        return None
    return "gb18030" if max(leads) > 0xC8 else "cp949"


def _code_page(data: bytes, source: str) -> str:
    from charset_normalizer import from_bytes

    sample = b" ".join(word for word in re.split(rb"[\s,;]", data[: 2**20]) if not word.isascii())
    western = sample.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return "cp1252"
    if page := _east_asian(sample):
        return page
    if best := from_bytes(sample, cp_isolation=_CODE_PAGES).best():
        return best.encoding
    raise FmsjaxError(
        f"{source} is not UTF-8, and its code page is unclear; save it as UTF-8, or set codepage="
    )
