"""Undoes a Content-Encoding, piece by piece and within a size limit."""

import sys
import zlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import brotli

from guards.common import limits
from guards.common.errors import Unreadable

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


class _Brotli:
    """Gives brotli's decompressor the interface that those of zlib and zstd have."""

    unused_data = b""

    def __init__(self) -> None:
        self._inner = brotli.Decompressor()
        self.decompress = self._inner.process

    @property
    def eof(self) -> bool:
        return bool(self._inner.is_finished())


def _gzip(first_byte: int) -> Any:
    return zlib.decompressobj(zlib.MAX_WBITS | 32)


def _deflate(first_byte: int) -> Any:
    # Some servers leave out the zlib header, whose first byte always ends in 8.
    return zlib.decompressobj(zlib.MAX_WBITS if first_byte & 0x0F == 8 else -zlib.MAX_WBITS)


class _Coding(NamedTuple):
    start: Callable[[int], Any]
    """Makes a decompressor, given the first byte of the data."""
    step: int
    """How many bytes to decompress between checks of the size. That many grow to about 32 MB at most."""


_CODINGS = {
    "gzip": _Coding(_gzip, 16384),
    "x-gzip": _Coding(_gzip, 16384),
    "deflate": _Coding(_deflate, 16384),
    "br": _Coding(lambda first_byte: _Brotli(), 16),
    "zstd": _Coding(lambda first_byte: zstd.ZstdDecompressor(), 512),
}
_MAX_STAGES = 5
_IN_TRANSFER = "(transfer)"


def codings_of(headers: Mapping[str, str]) -> str:
    """Returns the Content-Encoding to give to a `Decompressor`.

    mitmproxy undoes no Transfer-Encoding but `chunked`, and we cannot take another off the message. For any other,
    this returns a marker that `Decompressor` refuses.
    """
    transfer = headers.get("transfer-encoding", "chunked").lower().replace("chunked", "").replace("identity", "")
    return _IN_TRANSFER if transfer.strip(" \t,") else headers.get("content-encoding", "")


class _Stage:
    """Undoes one coding. A Content-Encoding may list several."""

    def __init__(self, coding: str) -> None:
        if coding == _IN_TRANSFER:
            raise Unreadable("the body has a Transfer-Encoding other than chunked")
        if coding not in _CODINGS:
            raise Unreadable(f"the Content-Encoding {coding[:20]!r} is not gzip, deflate, br or zstd")
        self.coding = coding
        self._start, self._step = _CODINGS[coding]
        self.member: Any = None  # gzip and zstd data may be several members, one after another

    def feed(self, data: bytes) -> bytes:
        out = bytearray()
        for offset in range(0, len(data), self._step):
            piece = data[offset : offset + self._step]
            while piece:
                self.member = self.member or self._start(piece[0])
                try:
                    out += self.member.decompress(piece)
                except (zlib.error, brotli.error, zstd.ZstdError):
                    raise Unreadable(f"the body is not valid {self.coding} data") from None
                _check_size(out)
                piece = b""
                if self.member.eof:
                    piece = self.member.unused_data
                    self.member = None
        return bytes(out)


def _check_size(data: bytes | bytearray) -> None:
    if len(data) > limits.current.body_mb * limits.MB:
        raise limits.past("body_mb", "the body")


class Decompressor:
    def __init__(self, content_encoding: str) -> None:
        codings = [name.strip() for name in reversed(content_encoding.lower().split(","))] if content_encoding else []
        self._stages = [_Stage(coding) for coding in codings if coding not in ("", "identity", "none")]
        if len(self._stages) > _MAX_STAGES:
            raise Unreadable(f"the body has more than {_MAX_STAGES} Content-Encodings")

    def feed(self, data: bytes) -> bytes:
        for stage in self._stages:
            data = stage.feed(data)
        return data

    def finish(self) -> None:
        for stage in self._stages:
            if stage.member:
                raise Unreadable(f"the body's {stage.coding} data is cut short")


def decompressed(data: bytes, headers: Mapping[str, str]) -> bytes:
    """Decompresses a whole body. Raises Unreadable."""
    if "content-encoding" in headers or "transfer-encoding" in headers:
        decompressor = Decompressor(codings_of(headers))
        data = decompressor.feed(data)
        decompressor.finish()
    _check_size(data)
    return data
