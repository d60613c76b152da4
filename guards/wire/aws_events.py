"""AWS's binary event stream, in which Bedrock sends its answers.

Each event is one message. Its numbers are big-endian, and its checksums are CRC-32:

    prelude   the message's size (4 bytes), the headers' size (4), a checksum of those two (4)
    headers   for each: the name's size (1), the name, the value's type (1), the value
    payload   usually JSON
    checksum  of all the above (4)

A header's value begins with its size (2), unless its type has a fixed size.
"""

import base64
import binascii
import struct
import zlib

from guards.common.errors import Unreadable
from guards.wire import document
from guards.wire.framing import Event, Framing, check_event_size
from guards.wire.members import member

_PRELUDE_SIZE = 12
_OVERHEAD = 16  # the prelude and the last checksum
_FIXED_SIZES = {0: 0, 1: 0, 2: 1, 3: 2, 4: 4, 5: 8, 8: 8, 9: 16}  # by a header value's type
_STRING_TYPE = 7


def _build_message(headers: bytes, payload: bytes) -> bytes:
    sizes = struct.pack(">II", _OVERHEAD + len(headers) + len(payload), len(headers))
    body = sizes + struct.pack(">I", zlib.crc32(sizes)) + headers + payload
    return body + struct.pack(">I", zlib.crc32(body))


def _headers_and_payload(raw: bytes) -> tuple[bytes, bytes]:
    headers_end = _PRELUDE_SIZE + int.from_bytes(raw[4:8])
    return raw[_PRELUDE_SIZE:headers_end], raw[headers_end:-4]


def _event_name(headers: bytes) -> str:
    offset = 0
    while offset < len(headers):
        type_offset = offset + 1 + headers[offset]
        if type_offset >= len(headers):
            break
        name = headers[offset + 1 : type_offset]
        value_start = type_offset + 1
        size = _FIXED_SIZES.get(headers[type_offset])
        if size is None:
            size = int.from_bytes(headers[value_start : value_start + 2])
            value_start += 2
        offset = value_start + size
        if name in (b":event-type", b":exception-type"):
            return headers[value_start:offset].decode("utf-8", "replace")
    return ""


class AwsEvents(Framing):
    content_type = "application/vnd.amazon.eventstream"

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Event]:
        self._buffer += data
        events = []
        while len(self._buffer) >= _PRELUDE_SIZE:
            size, header_size, checksum = struct.unpack_from(">III", self._buffer)
            if zlib.crc32(self._buffer[:8]) != checksum or size < _OVERHEAD + header_size:
                raise Unreadable("an event of the stream has a wrong checksum")
            if len(self._buffer) < size:
                check_event_size(self._buffer)
                break
            raw = bytes(self._buffer[:size])
            del self._buffer[:size]
            if zlib.crc32(raw[:-4]) != int.from_bytes(raw[-4:]):
                raise Unreadable("an event of the stream has a wrong checksum")
            headers, payload = _headers_and_payload(raw)
            events.append(self._read(raw, payload.decode("utf-8", "surrogateescape"), _event_name(headers)))
        return events

    def _read(self, raw: bytes, payload: str, name: str) -> Event:
        return Event.parse(raw, payload, name)

    def finish(self) -> list[Event]:
        if self._buffer:
            raise Unreadable("the stream ends inside an event")
        return []

    def rewrite(self, event: Event, payload: str) -> bytes:
        headers, _ = _headers_and_payload(event.raw)
        return _build_message(headers, payload.encode("utf-8", "surrogateescape"))

    def write(self, payload: str, name: str = "") -> bytes:
        kind = "exception" if name.endswith("Exception") else "event"
        fields = {f":{kind}-type": name, ":content-type": "application/json", ":message-type": kind}
        headers = b"".join(
            bytes([len(key)]) + key.encode() + struct.pack(">BH", _STRING_TYPE, len(value)) + value.encode()
            for key, value in fields.items()
        )
        return _build_message(headers, payload.encode("utf-8", "surrogateescape"))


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
        _, outer_payload = _headers_and_payload(event.raw)
        outer = document.parse(outer_payload.decode("utf-8", "surrogateescape"))
        return super().rewrite(event, document.dump(outer | _chunk(payload)))

    def write(self, payload: str, name: str = "") -> bytes:
        if name.endswith("Exception"):
            return super().write(payload, name)
        return super().write(document.dump(_chunk(payload)), "chunk")


def _chunk(payload: str) -> dict[str, str]:
    return {"bytes": base64.b64encode(payload.encode("utf-8", "surrogateescape")).decode()}
