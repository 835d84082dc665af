"""Turn text in any encoding, with any line ends, into blocks of whole UTF-8 lines."""

import codecs
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from rba.display import quoted
from rba.errors import InputError, InputWarning
from rba.files.formats.code_pages import guess_code_page
from rba.files.limits import MAX_ROW_BYTES
from rba.files.options import option_hint
from rba.files.reading import Record

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_END_OF_FILE = b"\x1a"  # DOS tools add it.
_SAMPLE_LINES = 2000
_CACHED = 2**18  # Bytes that stay in the processor's cache.


def text_blocks(
    head: bytes, blocks: Iterable[bytes], record: Record, encoding: str | None, live: bool
) -> Iterator[tuple[int, bytes]]:
    """Blocks in which every line ends in a line feed, each with the number of its first line."""
    name, stated = record.name, codecs.lookup(encoding).name if encoding else ""
    if wide := _wide_encoding(head, stated):
        blocks = _narrowed(blocks, wide, name)
    decoder = _Decoder(name, None if stated.startswith(("utf-16", "utf-32")) else encoding)
    for line, block in _whole_lines(blocks if live else _ended(blocks), name):
        if line == 1 and block.startswith(codecs.BOM_UTF8):
            block, decoder.is_utf8 = block.replace(codecs.BOM_UTF8, b"", 2 if block[3:6] == block[:3] else 1), True
        if (at := block.find(b"\0")) >= 0:
            row = line + block.count(b"\n", 0, at)
            raise InputError(f"{name}, row {row}: this is not text (it has a NUL byte), nor Parquet or xlsx")
        block = block if block.isascii() else decoder.to_utf8(block, line)
        record.encoding = wide or decoder.code_page or "utf-8"
        yield line, block


def count_of(block: bytes, mark: str) -> int:
    """How often an ASCII character is in a block. This is several times quicker than `bytes.count`."""
    data, code = np.frombuffer(block, np.uint8), ord(mark)
    return sum(int(np.count_nonzero(data[at : at + _CACHED] == code)) for at in range(0, len(data), _CACHED))


def _wide_encoding(head: bytes, stated: str) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return None
    if stated.startswith(("utf-16-", "utf-32-")):
        return stated
    # Without a mark, ASCII characters show as zero bytes on one side.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(head) / 16):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _narrowed(blocks: Iterable[bytes], encoding: str, name: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(blocks, encoding):
            yield text.encode()
    except UnicodeError as error:
        raise InputError(f"{name}: the {encoding.upper()} text is damaged ({getattr(error, 'reason', '')})") from None


def _ended(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """With a line end after the last line, so that it is judged together with the lines before it."""
    held = b""
    for block in filter(None, blocks):
        yield held
        held = block
    yield held if held.endswith(b"\n") else held.removesuffix(_END_OF_FILE) + b"\n"


def _whole_lines(blocks: Iterable[bytes], name: str) -> Iterator[tuple[int, bytes]]:
    line, rest, after_return = 1, b"", False
    for block in filter(None, blocks):
        if after_return:  # A line end may be split between blocks.
            block = block.removeprefix(b"\n")
        after_return = block.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        start = -len(rest)  # Where the unfinished line began.
        while len(block) - start > MAX_ROW_BYTES:
            if (end := block.rfind(b"\n", max(start, 0), start + MAX_ROW_BYTES + 1)) < 0:
                row = line + block.count(b"\n", 0, max(start, 0))
                raise InputError(f"{name}, row {row}: the line is longer than the limit of {MAX_ROW_BYTES:,} bytes")
            start = end + 1
        if not (cut := block.rfind(b"\n") + 1):
            rest += block
            continue
        block, rest = rest + memoryview(block)[:cut], block[cut:]
        yield line, block
        line += count_of(block, "\n")
    if rest:
        yield line, rest + b"\n"


class _Decoder:
    """Decides between UTF-8 and a code page at the first text that is not ASCII, and keeps to that."""

    def __init__(self, name: str, stated: str | None) -> None:
        self._name, self._stated = name, stated
        self.code_page: str | None = None
        self.is_utf8 = False

    def to_utf8(self, block: bytes, line: int) -> bytes:
        if self.code_page is None and not self.is_utf8:
            self._decide(block)
        encoding = self.code_page or "utf-8"
        try:
            text = block.decode(encoding)
            return text.encode() if self.code_page else block
        except UnicodeError as error:
            row = line + block.count(b"\n", 0, getattr(error, "start", 0))
            remedy = "The file is damaged or mixes encodings; save it again as UTF-8"
            if not self.is_utf8:
                remedy = f"Name its encoding with {option_hint('encoding', 'NAME')}"
            raise InputError(f"{self._name}, row {row}: this is not valid {encoding} text. {remedy}") from None

    def _decide(self, block: bytes) -> None:
        if _is_utf8(block):
            self.is_utf8 = True
        elif self._stated:
            self.code_page = self._stated
        else:
            foreign = (line[:1000] for line in dict.fromkeys(block.split(b"\n")) if not line.isascii())
            lines = list(islice(foreign, _SAMPLE_LINES))
            self.is_utf8 = _is_partly_utf8(lines)
            self.code_page = None if self.is_utf8 else guess_code_page(lines)
            if self.code_page:
                example = quoted(lines[0].decode(self.code_page, "replace"))
                message = (
                    f"{self._name}: the file is not Unicode, and was read as {self.code_page}, giving {example}. "
                    f"To confirm or correct that, use {option_hint('encoding', 'NAME')}"
                )
                warnings.warn(message, InputWarning, stacklevel=2)


def _is_partly_utf8(lines: list[bytes]) -> bool:
    """Text in a code page is seldom valid UTF-8 by chance, so this much of it means a mixture."""
    text = b"\n".join(lines).decode(errors="replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return valid > 2 * invalid or 3 * sum(map(_is_utf8, lines)) > len(lines)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeError:
        return False
    return True
