"""Everything in a request that is to be guarded: its passages, numbered, and its attachments."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

from guards.detect.passages import Passages
from guards.masking.masker import Findings
from guards.pipeline.history import Text
from guards.pipeline.request.attachments import Enclosed
from guards.pipeline.request.recognise import Call
from guards.pipeline.request.structures import Structure, is_structured
from guards.text.edits import Edit, by_text, splice
from guards.wire.attachments import Attachment
from guards.wire.head import Head
from guards.wire.slots import Kind, Slot

_TEXT, _MEDIA, _OUTSIDE = Kind.TEXT, Kind.MEDIA, Kind.OUTSIDE  # slow to look up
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
        self._slots: list[Slot] = []
        self._firsts: list[int] = []  # for each of those, the number of its first passage
        self._structures: dict[int, Structure] = {}  # by the slot's index
        self._passages: list[str] = []
        self._labels: dict[int, str] = {}
        self._outside: set[int] = set()
        self.binary: list[tuple[int, Attachment]] = []
        """Each with the number of texts before it."""
        self._enclosed: list[Enclosed] = []
        self._runs: list[list[int]] = []
        self._last_part: tuple[Slot, int] | None = None
        self._add(call.slots, call.format.request)
        self._firsts.append(len(self._passages))
        self.joined: dict[int, list[int]] = {}
        """For each joined passage, those of its parts."""
        for run in self._runs:
            self.joined[len(self._passages)] = run
            self._passages.append("".join([self._passages[at] for at in run]))
        self.passages = Passages(self._passages, self._labels, self._outside)

    @cached_property
    def texts(self) -> list[Text]:
        texts = []
        for index, (slot, (first, end)) in enumerate(zip(self._slots, pairwise(self._firsts), strict=True)):
            source = self._structures[index].source if index in self._structures else self._passages[first]
            texts.append(Text(slot, source, range(first, end)))
        return texts

    def owner(self, at: int) -> int:
        """The index of the text that has this passage."""
        return bisect_right(self._firsts, at) - 1

    def _add(self, slots: Iterable[Slot], root: Any) -> None:
        passages = self._passages
        for slot in slots:
            kind, key, at = slot.kind, slot.key, len(passages)
            if kind is _MEDIA:
                self._attach(Attachment(root, slot))
                continue
            self._slots.append(slot)
            self._firsts.append(at)
            source = slot.get()
            if kind is not _TEXT and is_structured(kind, source):
                self._add_structure(Structure(slot, source))
            else:
                passages.append(source)
                if kind is _OUTSIDE:
                    self._outside.add(at)
                if key == "content":
                    continue
                if key and key != "text" and isinstance(key, str):
                    self._labels[at] = key
            if key == "text" or isinstance(key, int):
                self._add_part(slot, at)

    def _add_structure(self, structure: Structure) -> None:
        self._structures[len(self._slots) - 1] = structure
        for _, _, text, label in structure.parts:
            if label:
                self._labels[len(self._passages)] = label
            self._passages.append(text)

    def _add_part(self, slot: Slot, at: int) -> None:
        if self._last_part and _continues(self._last_part[0], slot):
            if not self._runs or self._runs[-1][-1] != self._last_part[1]:
                self._runs.append([self._last_part[1]])
            self._runs[-1].append(at)
        self._last_part = slot, at

    def _attach(self, attachment: Attachment) -> None:
        if attachment.body is None:
            self.binary.append((len(self._slots), attachment))
            return
        enclosed = Enclosed(attachment, self._head)
        self._enclosed.append(enclosed)
        self._add(enclosed.slots, None)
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
                offset += len(self._passages[at])

    def edited(self, edits: dict[int, list[Edit]]) -> dict[int, str]:
        """The new text of each of the texts' own passages that changes."""
        passages = self._passages
        for joined, run in self.joined.items():
            if whole := edits.pop(joined, None):
                shared = by_text([passages[at] for at in run], whole, gap=0)
                if sum(map(len, shared)) > len(whole):
                    edits.update(zip(run, shared, strict=True))
        new = {at: text for at, each in edits.items() if (text := splice(passages[at], each)) != passages[at]}
        for run in self._runs:  # providers refuse an empty part
            new.update((at, "\u200b") for at in run if at in new and not new[at].strip())
        return new

    def write(self, new: Mapping[int, str]) -> bool:
        """Puts texts in the place of some passages. Returns whether anything differs."""
        changed = False
        for index in set(map(self.owner, new)):
            first = self._firsts[index]
            if index in self._structures:
                changed |= self._structures[index].write(new, first)
            elif new[first] != self._passages[first]:
                self._slots[index].set(new[first])
                changed = True
        for enclosed in reversed(self._enclosed) if changed else ():
            enclosed.write()
        return changed
