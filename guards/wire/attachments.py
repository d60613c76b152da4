"""An image, a recording or a file in a request or an answer: an address, or data in base64."""

import base64
import binascii
import mimetypes
import re
from functools import cached_property
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from guards.common.errors import Unreadable
from guards.wire.body import Body, media_type
from guards.wire.slots import Slot

_DATA_URI = re.compile(r"(?i)data:([^,]{0,200}?)(;base64)?,")
_ADDRESS = re.compile(r"[A-Za-z][\w+.-]{0,20}:|files/")
_TEXT = re.compile(r"text/|.*(?:json|csv|xml|yaml|javascript|x-sh\b|toml|sql)(?!formats)")
_BINARY = re.compile(r"image/|audio/|video/|application/pdf")
_TYPE_KEYS = ("media_type", "mime_type", "mimeType")
_BY_PLACE = (("image", "image/*"), ("b64_json", "image/*"), ("audio", "audio/*"), ("video", "video/*"))


class Attachment:
    def __init__(self, root: Any, slot: Slot) -> None:
        self.slot = slot
        value = slot.get()
        uri = _DATA_URI.match(value.lstrip())
        self._prefix = value[: value.index(",") + 1] if uri else ""
        self._is_base64 = not uri or bool(uri[2])
        self.url = value if not uri and _ADDRESS.match(value) else ""
        self.content_type = (uri and uri[1]) or _declared_type(root, slot)

    @property
    def is_image(self) -> bool:
        return media_type(self.content_type).startswith("image/")

    @property
    def is_recording(self) -> bool:
        return media_type(self.content_type).startswith(("audio/", "video/"))

    @property
    def base64(self) -> str:
        payload = self.slot.get()[len(self._prefix) :]
        return payload if self._is_base64 else base64.b64encode(unquote_to_bytes(payload)).decode()

    @cached_property
    def body(self) -> Body | None:
        """The content, if it is text. With no telling type, that is whatever reads as text."""
        declared = _TEXT.match(media_type(self.content_type))
        if self.url or (_BINARY.match(media_type(self.content_type)) and not declared):
            return None
        try:
            data = base64.b64decode(self.base64.replace("-", "+").replace("_", "/") + "==")
        except (binascii.Error, ValueError):
            raise Unreadable("an attachment is not valid base64") from None
        if declared:
            return Body.salvage(data, self.content_type)
        try:
            body = Body.decode(data, self.content_type)
        except Unreadable:
            return None
        return None if "\0" in body.text or body.text.startswith("%PDF") else body

    def write(self, text: str) -> None:
        assert self.body
        data = self.body.encode(text)
        self.slot.set(self._prefix + (base64.b64encode(data).decode() if self._is_base64 else quote(data)))


def _declared_type(root: Any, slot: Slot) -> str:
    """From the nearest object above the slot that names one, else from the keys that lead to it."""
    above = [root]
    for step in slot.path[:-1]:
        above.append(above[-1][step])
    near = [node for node in reversed(above[-2:]) if isinstance(node, dict)]
    for node in near:
        if stated := next((node[key] for key in _TYPE_KEYS if isinstance(node.get(key), str)), None):
            return str(stated)
        name = node.get("filename") or f"x.{node.get('format')}"
        if guessed := mimetypes.guess_type(str(name))[0]:
            return guessed
    place = " ".join(map(str, [*slot.path[-3:], *(node.get("type") for node in near)]))
    return next((kind for word, kind in _BY_PLACE if word in place), "")
