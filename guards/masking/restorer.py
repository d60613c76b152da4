"""Finds a vault's placeholders in text that is still arriving.

The leftmost, then longest, placeholder wins. Text waits while its end could become a placeholder,
or a longer one than it already is, so the result does not depend on how the text is cut.
"""

from bisect import bisect_left

from guards.formats.edits import Edit
from guards.masking.vault import MARKDOWN_ESCAPE, Vault, canonical


class Restorer:
    """Follows one text. No further edit will begin in its first `decided` characters."""

    def __init__(self, vault: Vault) -> None:
        self._vault = vault
        self._undecided = ""
        self.decided = 0

    def feed(self, text: str, final: bool = False) -> list[Edit]:
        """The edits that have become certain, with offsets in the whole text."""
        self._undecided = text = self._undecided + text
        if not final:
            text = text.removesuffix("\\")  # it may be about to escape something
        plain, placeholders = canonical(text), self._vault.placeholders
        found, open_starts = placeholders.find(plain), [] if final else placeholders.open_starts(plain)
        open_starts.append(len(plain))
        if found or len(plain) < len(text):
            return self._edits(text, found, open_starts)
        self._undecided = self._undecided[open_starts[0] :]
        self.decided += open_starts[0]
        return []

    def _edits(self, text: str, found: list[tuple[int, int, int]], open_starts: list[int]) -> list[Edit]:
        escapes = MARKDOWN_ESCAPE.finditer(text) if "\\" in text else ()
        escaped = [match.start() - count for count, match in enumerate(escapes)]

        def offset(at: int) -> int:
            return self.decided + at + bisect_left(escaped, at)

        edits, at = [], 0
        for index, start, end in sorted(found, key=lambda m: (m[1], -m[2])):
            if start < at:
                continue
            if open_starts[bisect_left(open_starts, at)] <= start:
                break
            at = end
            if (original := self._vault.originals[self._vault.placeholders.strings[index]]) is not None:
                # A lone backslash before a placeholder is the text's own, as in a Windows path.
                lone = escaped[bisect_left(escaped, start) : bisect_left(escaped, end)] == [start]
                edits.append(Edit(offset(start) + lone, offset(end), original))

        decided = offset(open_starts[bisect_left(open_starts, at)])
        self._undecided = self._undecided[decided - self.decided :]
        self.decided = decided
        return edits
