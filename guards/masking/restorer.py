r"""Finds a vault's placeholders in text that is still arriving.

The result must not depend on how the text is cut. The strategy:

1. The new text is added to what was still undecided.
2. That text is made *canonical*: lower case and without Markdown's backslashes, since models write
   `EMAIL_1a2b3c4d` as `email\_1a2b3c4d` too.
3. One search finds the complete placeholders. Another finds the *open starts*: the offsets from which the rest
   of the text could still become a placeholder, or a longer one than it already is.
4. The leftmost, then longest, placeholder wins. It becomes an edit, unless an open start could still beat it.
5. The text from the first remaining open start stays undecided.

For example, where EMAIL_1a2b3c4d stands for ada@example.com:

    restorer.feed("Write to EMAIL_1a")    # [], and decided is 9
    restorer.feed("2b3c4d today")         # [Edit(9, 23, "ada@example.com")], and decided is 29
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from guards.masking.vault import MARKDOWN_ESCAPE, Vault, canonical, loose
from guards.text.edits import Edit


class _Resolved(NamedTuple):
    edits: list[Edit]
    end: int
    """Where the last placeholder that is certain ends in the canonical text. 0 if there is none."""


class Restorer:
    """Follows one text. No further edit will begin in its first `decided` characters."""

    def __init__(self, vault: Vault) -> None:
        self._vault = vault
        self._undecided = ""
        self.decided = 0

    def feed(self, text: str, final: bool = False) -> list[Edit]:
        """Returns the edits that have become certain. Their offsets count from the start of the whole text."""
        text = self._undecided + text
        self._undecided = text
        escaped: Sequence[int] = ()  # the offsets in the canonical text of the characters that had a backslash
        if "\\" in text:
            if not final:
                text = text.removesuffix("\\")  # it may be about to escape something
            escaped = [match.start() - removed for removed, match in enumerate(MARKDOWN_ESCAPE.finditer(text))]
        canonical_text = canonical(text)
        loose_text = loose(canonical_text)

        placeholders = self._vault.placeholders
        matches = placeholders.find(loose_text)
        open_starts = [] if final else placeholders.open_starts(loose_text)
        open_starts.append(len(canonical_text))  # a placeholder can always begin in the text that comes next

        if matches:
            edits, resolved_end = self._resolve(canonical_text, matches, open_starts, escaped)
            newly_decided = open_starts[bisect_left(open_starts, resolved_end)]
        else:
            edits = []
            newly_decided = open_starts[0]
        if escaped:
            newly_decided += bisect_left(escaped, newly_decided)  # the backslashes before that offset count too
        self._undecided = self._undecided[newly_decided:]
        self.decided += newly_decided
        return edits

    def _resolve(
        self, canonical_text: str, matches: list[tuple[int, int, int]], open_starts: list[int], escaped: Sequence[int]
    ) -> _Resolved:
        """Chooses among the matches, which may overlap, and makes edits of those that are certain."""
        edits = []
        resolved_end = 0
        for _, start, end in sorted(matches, key=_leftmost_then_longest):
            placeholder = self._vault.placeholder_for(canonical_text[start:end])
            if start < resolved_end or placeholder is None:
                continue
            next_open_start = open_starts[bisect_left(open_starts, resolved_end)]
            if next_open_start <= start:
                break  # an earlier or a longer placeholder may still be completed
            resolved_end = end
            original = self._vault.originals[placeholder]
            if original is None:  # its rule does not restore
                continue
            if escaped:
                start, end = _with_backslashes(start, end, escaped)
            edits.append(Edit(self.decided + start, self.decided + end, original))
        return _Resolved(edits, resolved_end)


def _leftmost_then_longest(match: tuple[int, int, int]) -> tuple[int, int]:
    _, start, end = match
    return start, -end


def _with_backslashes(start: int, end: int, escaped: Sequence[int]) -> tuple[int, int]:
    """Maps a placeholder's start and end in the canonical text to the text that still has its backslashes."""
    before_start = bisect_left(escaped, start)
    before_end = bisect_left(escaped, end)
    if escaped[before_start:before_end] == [start]:
        # A lone backslash before a placeholder belongs to the text, as in a Windows path, so it stays.
        return start + before_start + 1, end + before_end
    return start + before_start, end + before_end
