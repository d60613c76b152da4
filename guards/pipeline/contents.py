"""Everything in a request that is to be guarded: its passages, numbered, and its attachments."""

from collections.abc import Mapping

from guards.detect.passages import Passage
from guards.formats.attachments import Attachment
from guards.formats.edits import Edit, by_text, splice
from guards.formats.head import Head
from guards.formats.slots import Kind, Slot
from guards.masking.masker import Findings
from guards.pipeline.call import Call
from guards.pipeline.enclosed import Enclosed
from guards.pipeline.texts import Text

_PART_LISTS = ("content", "parts", "system")


def _continues(before: Slot, slot: Slot) -> bool:
    """Whether both are text parts of one list, with no other text between them."""
    is_bare = isinstance(slot.key, int)
    if not (is_bare or slot.key == "text") or slot.kind is not Kind.TEXT or before.kind is not Kind.TEXT:
        return False
    parts = slot.path[: -1 if is_bare else -2]
    return bool(parts) and parts[-1] in _PART_LISTS and before.path[: len(parts)] == parts and before.path != slot.path


class Contents:
    """A server may join a message's text parts, so a value can lie across them. After the texts' own
    passages come those of such runs of parts, each joined into one.
    """

    def __init__(self, call: Call, head: Head) -> None:
        self._head = head
        self.texts: list[Text] = []
        self.passages: list[Passage] = []
        self.owners: list[int] = []
        """For each passage of a text, that text's index."""
        self.binary: list[tuple[int, Attachment]] = []
        """Each with the number of texts before it."""
        self._enclosed: list[Enclosed] = []
        self._runs: list[list[int]] = []
        self._last_part: tuple[Slot, int] | None = None
        media = Kind.MEDIA  # slow to look up
        for slot in call.slots:
            if slot.kind is media:
                self._attach(Attachment(call.format.request, slot))
            else:
                self._add(slot)
        self.joined = dict(enumerate(self._runs, len(self.passages)))
        """For each joined passage, those of its parts."""
        self.passages += [Passage("".join([self.passages[at].text for at in run])) for run in self._runs]

    def _add(self, slot: Slot) -> None:
        at = len(self.passages)
        text = Text(slot, at)
        if slot.key == "text" or isinstance(slot.key, int):
            if self._last_part and _continues(self._last_part[0], slot):
                if not self._runs or self._runs[-1][-1] != self._last_part[1]:
                    self._runs.append([self._last_part[1]])
                self._runs[-1].append(at)
            self._last_part = slot, at
        for passage in text.passages:
            self.owners.append(len(self.texts))
            self.passages.append(passage)
        self.texts.append(text)

    def _attach(self, attachment: Attachment) -> None:
        if attachment.body is None:
            self.binary.append((len(self.texts), attachment))
            return
        enclosed = Enclosed(attachment, self._head)
        self._enclosed.append(enclosed)
        for slot in enclosed.slots:
            self._add(slot)
        for inner in enclosed.attachments:
            self._attach(inner)

    def share_findings(self, findings: Findings) -> None:
        """Gives each joined passage what was found in its parts."""
        for joined, run in self.joined.items():
            offset = 0
            for at in run:
                for each in findings.get(at, ()):
                    moved = each._replace(start=each.start + offset, end=each.end + offset)
                    findings.setdefault(joined, []).append(moved)
                offset += len(self.passages[at].text)

    def edited(self, edits: dict[int, list[Edit]]) -> dict[int, str]:
        """The new text of each of the texts' own passages that changes."""
        for joined, run in self.joined.items():
            if whole := edits.pop(joined, None):
                shared = by_text([self.passages[at].text for at in run], whole, gap=0)
                if sum(map(len, shared)) > len(whole):
                    edits.update(zip(run, shared, strict=True))
        new = {at: splice(self.passages[at].text, each) for at, each in edits.items()}
        for run in self.joined.values():  # providers refuse an empty part
            new.update((at, "\u200b") for at in run if at in new and not new[at].strip())
        return {at: text for at, text in new.items() if text != self.passages[at].text}

    def write(self, new: Mapping[int, str]) -> bool:
        """Puts texts in the place of some passages. Returns whether anything differs."""
        changed = False
        for index in {self.owners[at] for at in new}:
            changed |= self.texts[index].write(new)
        for enclosed in reversed(self._enclosed) if changed else ():
            enclosed.write()
        return changed
