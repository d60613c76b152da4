"""The text inside an attachment, as slots. A line of a batch file is read in its own format."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from guards.common.errors import Unreadable
from guards.formats import FORMATS
from guards.formats.parameters import without_fixed_parameters
from guards.wire import document
from guards.wire.attachments import Attachment
from guards.wire.head import Head
from guards.wire.members import Json, member
from guards.wire.rewriting import rewrite
from guards.wire.slots import Kind, Slot

_BATCH_KEYS = frozenset({"custom_id", "method", "url", "body"})


class _Line(NamedTuple):
    """A line of a JSON Lines file, or all of any other file."""

    slots: list[Slot]
    attachments: list[Attachment]
    encode: Callable[[], str]


def _batch_request(line: str, head: Head) -> _Line | None:
    try:
        root = document.parse(line, strict=True)
    except Unreadable:
        return None
    url = member(root, "url")
    body = member(root, "body")
    if not (isinstance(url, str) and isinstance(body, dict) and root.keys() <= _BATCH_KEYS):
        return None
    head = replace(head, method="POST", target=url, headers={})
    format = max(FORMATS, key=lambda candidate: candidate.claim(head))
    if not format.claim(head):
        return None
    slots = without_fixed_parameters(format(head, body).request_slots())
    texts = [slot for slot in slots if slot.kind is not Kind.MEDIA]
    attachments = [Attachment(body, slot) for slot in slots if slot.kind is Kind.MEDIA]
    return _Line(texts, attachments, lambda: rewrite(line, root))


def _plain_text(text: str, role: str) -> _Line:
    """Its kind is JSON, which is read as plain text unless it parses."""
    slot = Slot([text], 0, Kind.JSON, role=role)
    return _Line([slot], [], slot.get)


def _is_object_or_blank(line: str) -> bool:
    return line.strip("\ufeff \r")[:1] + line.rstrip()[-1:] in ("{}", "")


class Enclosed:
    """The text inside one attachment."""

    def __init__(self, attachment: Attachment, head: Head) -> None:
        assert attachment.body
        self._attachment = attachment
        self._text = attachment.body.text
        role = attachment.slot.role
        lines = self._text.split("\n")
        if all(map(_is_object_or_blank, lines)):
            self._lines = [_batch_request(line, head) or _plain_text(line, role) for line in lines]
        else:
            self._lines = [_plain_text(self._text, role)]
        self.slots = [slot for line in self._lines for slot in line.slots]
        self.attachments = [inner for line in self._lines for inner in line.attachments]
        """Those inside the lines of a batch file."""
        for slot in self.slots:
            slot.turn = attachment.slot.turn
            slot.path = attachment.slot.path
        for inner in self.attachments:
            inner.slot.turn = attachment.slot.turn

    def write(self) -> None:
        text = "\n".join(line.encode() for line in self._lines)
        if text != self._text:
            self._attachment.write(text)


def withhold(request: Json, attachment: Slot, notice: str) -> bool:
    """Puts text in the place of the part that holds an attachment. False if it cannot."""
    path = attachment.path
    list_depths = [depth for depth, step in enumerate(path, 1) if step in ("content", "parts")]
    if not list_depths or not isinstance(path[list_depths[-1]], int):
        return False
    parts: Any = request
    for step in path[: list_depths[-1]]:
        parts = parts[step]
    index = path[list_depths[-1]]
    part_type = str(member(parts[index], "type") or "")
    if not part_type:  # as in Gemini and Bedrock
        parts[index] = {"text": notice}
    elif part_type.startswith("input_") and part_type != "input_audio":  # as in Responses
        parts[index] = {"type": "input_text", "text": notice}
    else:
        parts[index] = {"type": "text", "text": notice}
    return True
