"""AWS's binary event stream: two lengths and their checksum, typed headers, a payload, a checksum."""

import base64
import binascii
import struct
import zlib

from guards.common.errors import Unreadable
from guards.wire import document
from guards.wire.framing import Event, Framing, check_event_size
from guards.wire.members import member

_FIXED_SIZES = {0: 0, 1: 0, 2: 1, 3: 2, 4: 4, 5: 8, 8: 8, 9: 16}  # by a header value's type
_STRING = 7


def _message(headers: bytes, payload: bytes) -> bytes:
    lengths = struct.pack(">II", 16 + len(headers) + len(payload), len(headers))
    body = lengths + struct.pack(">I", zlib.crc32(lengths)) + headers + payload
    return body + struct.pack(">I", zlib.crc32(body))


def _parts(raw: bytes) -> tuple[bytes, bytes]:
    end = 12 + int.from_bytes(raw[4:8])
    return raw[12:end], raw[end:-4]


def _name(headers: bytes) -> str:
    at = 0
    while at < len(headers) and at + 1 + headers[at] < len(headers):
        name, at = headers[at + 1 : at + 1 + headers[at]], at + 1 + headers[at]
        size = _FIXED_SIZES.get(headers[at])
        start = at + (3 if size is None else 1)
        at = start + (int.from_bytes(headers[at + 1 : start]) if size is None else size)
        if name in (b":event-type", b":exception-type"):
            return headers[start:at].decode("utf-8", "replace")
    return ""


class AwsEvents(Framing):
    content_type = "application/vnd.amazon.eventstream"

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Event]:
        self._buffer += data
        events = []
        while len(self._buffer) >= 12:
            size, header_size, checksum = struct.unpack_from(">III", self._buffer)
            if zlib.crc32(self._buffer[:8]) != checksum or size < 16 + header_size:
                raise Unreadable("an event of the stream has a wrong checksum")
            if len(self._buffer) < size:
                check_event_size(self._buffer)
                break
            raw = bytes(self._buffer[:size])
            del self._buffer[:size]
            if zlib.crc32(raw[:-4]) != int.from_bytes(raw[-4:]):
                raise Unreadable("an event of the stream has a wrong checksum")
            headers, payload = _parts(raw)
            events.append(self._read(raw, payload.decode("utf-8", "surrogateescape"), _name(headers)))
        return events

    def _read(self, raw: bytes, payload: str, name: str) -> Event:
        return Event.parse(raw, payload, name)

    def finish(self) -> list[Event]:
        if self._buffer:
            raise Unreadable("the stream ends inside an event")
        return []

    def rewrite(self, event: Event, payload: str) -> bytes:
        return _message(_parts(event.raw)[0], payload.encode("utf-8", "surrogateescape"))

    def write(self, payload: str, name: str = "") -> bytes:
        kind = "exception" if name.endswith("Exception") else "event"
        fields = {f":{kind}-type": name, ":content-type": "application/json", ":message-type": kind}
        headers = b"".join(
            bytes([len(key)]) + key.encode() + struct.pack(">BH", _STRING, len(value)) + value.encode()
            for key, value in fields.items()
        )
        return _message(headers, payload.encode("utf-8", "surrogateescape"))


class AwsChunks(AwsEvents):
    """InvokeModel's stream: each `chunk` holds one of the model's own events, in base64."""

    def _read(self, raw: bytes, payload: str, name: str) -> Event:
        event = Event.parse(raw, payload, name)
        if name != "chunk":
            return event
        try:
            inner = base64.b64decode(member(event.data, "bytes"))
        except (binascii.Error, TypeError, ValueError):
            raise Unreadable("a chunk of the stream is not base64") from None
        return Event.parse(raw, inner.decode("utf-8", "surrogateescape"), name)

    def rewrite(self, event: Event, payload: str) -> bytes:
        if event.name != "chunk":
            return super().rewrite(event, payload)
        outer = document.parse(_parts(event.raw)[1].decode("utf-8", "surrogateescape"))
        return super().rewrite(event, document.dump(outer | _chunk(payload)))

    def write(self, payload: str, name: str = "") -> bytes:
        if name.endswith("Exception"):
            return super().write(payload, name)
        return super().write(document.dump(_chunk(payload)), "chunk")


def _chunk(payload: str) -> dict[str, str]:
    return {"bytes": base64.b64encode(payload.encode("utf-8", "surrogateescape")).decode()}
