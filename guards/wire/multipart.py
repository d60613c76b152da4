"""A multipart/form-data body as a JSON object, and back with only the changed parts different.

A field becomes a string, and a file an object with `mime_type` and its `data` in base64.
"""

import base64
import mimetypes
import re
from email.message import Message
from email.parser import BytesHeaderParser
from typing import Any

from guards.common.errors import Unreadable

_BLANK_LINE = re.compile(rb"\r?\n\r?\n")


class Multipart:
    def __init__(self, data: bytes, content_type: str) -> None:
        header = Message()
        header["content-type"] = content_type
        boundary = (header.get_boundary() or "").encode("utf-8", "surrogateescape")
        marks = list(re.finditer(rb"(?:\A|\r?\n)--" + re.escape(boundary) + rb"(--|[ \t]*(?=\r?\n))", data))
        if not boundary or not marks or marks[-1][1] != b"--":
            raise Unreadable("the multipart body lacks its boundary, or is cut short")
        self._data = data
        self._places: dict[str, tuple[int, int]] = {}
        self.root: dict[str, Any] = {}
        for mark, following in zip(marks, marks[1:], strict=False):  # noqa: RUF007
            self._read(mark.end(), following.start())

    def _read(self, start: int, end: int) -> None:
        blank = _BLANK_LINE.search(self._data, start, end)
        if not blank:
            raise Unreadable("a part of the multipart body has no headers")
        headers = BytesHeaderParser().parsebytes(self._data[start : blank.end()].lstrip())
        if headers.get("content-transfer-encoding", "binary").lower() not in ("binary", "7bit", "8bit"):
            raise Unreadable("a part of the multipart body has a Content-Transfer-Encoding")
        name = str(headers.get_param("name", "", "content-disposition"))
        name += f" {len(self.root)}" * (name in self.root)
        content, filename = self._data[blank.end() : end], headers.get_filename()
        self._places[name] = blank.end(), end
        if filename is None:
            self.root[name] = content.decode("utf-8", "surrogateescape")
            return
        kind = headers.get("content-type", "application/octet-stream")
        if kind == "application/octet-stream":
            kind = mimetypes.guess_type(filename)[0] or kind
        self.root[name] = {"mime_type": kind, "data": base64.b64encode(content).decode()}

    def encode(self) -> bytes:
        out, at = bytearray(), 0
        for name, (start, end) in self._places.items():
            value = self.root[name]
            out += self._data[at:start]
            out += (
                value.encode("utf-8", "surrogateescape") if isinstance(value, str) else base64.b64decode(value["data"])
            )
            at = end
        return bytes(out) + self._data[at:]
