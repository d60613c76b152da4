"""The text inside an attachment, as slots. A line of a batch file is read in its own format."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from guards.common.errors import Unreadable
from guards.formats import FORMATS
from guards.formats.parameters import without_fixed_parameters
from guards.wire import document
from guards.wire.attachments import Attachment
from guards.wire.head import Head
from guards.wire.members import Json, member
from guards.wire.rewriting import rewrite
from guards.wire.slots import Kind, Slot


def _batch_request(line: str, head: Head) -> tuple[list[Slot], list[Attachment], Callable[[], str]] | None:
    try:
        root = document.parse(line, strict=True)
    except Unreadable:
        return None
    url, body = member(root, "url"), member(root, "body")
    if not (isinstance(url, str) and isinstance(body, dict) and root.keys() <= {"custom_id", "method", "url", "body"}):
        return None
    head = replace(head, method="POST", target=url, headers={})
    format = max(FORMATS, key=lambda each: each.claim(head))
    if not format.claim(head):
        return None
    slots = without_fixed_parameters(format(head, body).request_slots())
    attachments = [Attachment(body, slot) for slot in slots if slot.kind is Kind.MEDIA]
    return [s for s in slots if s.kind is not Kind.MEDIA], attachments, lambda: rewrite(line, root)


class Enclosed:
    def __init__(self, attachment: Attachment, head: Head) -> None:
        assert attachment.body
        self._attachment, self._text = attachment, attachment.body.text
        self.slots: list[Slot] = []
        self.attachments: list[Attachment] = []
        """Those inside the lines of a batch file."""
        self._writers: list[Callable[[], str]] = []
        lines = self._text.split("\n")
        is_json_lines = all(line.strip("\ufeff \r")[:1] + line.rstrip()[-1:] in ("{}", "") for line in lines)
        for line in lines if is_json_lines else [self._text]:
            if is_json_lines and (request := _batch_request(line, head)):
                self.slots += request[0]
                self.attachments += request[1]
                self._writers.append(request[2])
            else:
                self.slots.append(Slot([line], 0, Kind.JSON, role=attachment.slot.role))
                self._writers.append(self.slots[-1].get)
        for slot in (*self.slots, *(inner.slot for inner in self.attachments)):
            slot.turn = attachment.slot.turn
        for slot in self.slots:
            slot.path = attachment.slot.path

    def write(self) -> None:
        text = "\n".join(writer() for writer in self._writers)
        if text != self._text:
            self._attachment.write(text)


def withhold(request: Json, attachment: Slot, notice: str) -> bool:
    """Puts text in the place of the part that holds an attachment. False if it cannot."""
    lists = [at for at, step in enumerate(attachment.path) if step in ("content", "parts")]
    if not lists or not isinstance(attachment.path[lists[-1] + 1], int):
        return False
    parts: Any = request
    for step in attachment.path[: lists[-1] + 1]:
        parts = parts[step]
    at = attachment.path[lists[-1] + 1]
    kind = str(member(parts[at], "type") or "")
    typed = {"type": "input_text" if kind.startswith("input_") and kind != "input_audio" else "text"}
    parts[at] = (typed if kind else {}) | {"text": notice}
    return True
