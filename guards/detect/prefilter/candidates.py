"""One pass over many texts that says which of many patterns can match, and on which lines."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import lru_cache
from itertools import product

from guards.detect.passages import batches, character_offsets
from guards.detect.prefilter.clues import clue_to
from guards.detect.prefilter.digit_runs import DIGIT_RUN, needs_digit_run
from guards.detect.prefilter.hyperscan import ONCE, Database
from guards.detect.prefilter.shapes import STAND_INS, reach_of, shape_of
from guards.detect.prefilter.unusual import unusual

Places = dict[int, list[tuple[int, int]]]
"""By a pattern's index, the runs of whole lines in which a match may begin, in order."""
Needs = tuple[tuple[int, tuple[str, ...]], ...]
"""Some patterns' indexes, each with other patterns. It counts only in a text in which one of those matches."""

_RUN, MARK = 1 << 30, 1 + (1 << 30)  # the indexes of two more clues

_STAND_INS = [(wide.encode(), letter.encode()) for wide, letter in STAND_INS.items()]


def _try_compiling(clues: dict[int, bytes], flags: int) -> Database | None:
    try:
        return Database(clues, flags=flags) if clues else None
    except ValueError:
        return None


def _compile(clues: dict[int, bytes], flags: int = 0) -> tuple[Database | None, dict[int, bytes]]:
    """With the clues that it has."""
    database = _try_compiling(clues, flags)
    if not database:  # one is too large for Hyperscan, which does not say which
        clues = {index: clue for index, clue in clues.items() if _try_compiling({index: clue}, flags)}
        database = _try_compiling(clues, flags)
    return database, clues if database else {}


def _put_stand_ins(texts: list[bytes], indexes: list[int]) -> bool:
    """Returns whether any of these texts has changed."""
    changed = False
    for at, (wide, letter) in product(indexes, _STAND_INS):
        if wide[-2] in texts[at] and wide in texts[at]:  # one byte is far faster to look for
            texts[at], changed = texts[at].replace(wide, letter), True
    return changed


class Prefilter:
    def __init__(self, patterns: Sequence[str], needs: Needs = ()) -> None:
        self.reaches: list[int | None] = []
        """For each pattern, see `reach_of`."""
        self.marks = False
        self._marked_strings: Database | None = None
        clues: dict[int, bytes] = {}
        numeric: dict[int, bytes] = {}

        def add(pattern: str) -> int:
            self.reaches.append(reach := reach_of(pattern))
            if clue := clue_to(shape := shape_of(pattern)):
                (numeric if reach is not None and needs_digit_run(shape) else clues)[len(self.reaches) - 1] = clue
            return len(self.reaches) - 1

        for pattern in patterns:
            add(pattern)
        self._wakes: dict[int, int] = {}  # a pattern of digits is not looked for itself where what it needs can be
        for index, others in needs:
            if index in numeric and all(clue_to(shape_of(other)) for other in others):
                del numeric[index]
                self._wakes |= {add(other): index for other in others}
        with ThreadPoolExecutor(1) as other_core:
            compiling = other_core.submit(_compile, numeric, ONCE)
            self._database, self._clues = _compile(clues | {_RUN: DIGIT_RUN})
            self._numeric, numeric = compiling.result()
        filtered = set(self._clues)
        if _RUN in filtered:
            filtered |= numeric.keys()
            filtered |= set(self._wakes.values()) - {index for at, index in self._wakes.items() if at not in filtered}
        self._unfiltered = [index for index in range(len(patterns)) if index not in filtered]

    def marking(self, pattern: bytes, strings: Database | None) -> "Prefilter":
        """One that also gives `MARK` to each text that is unusual or has a match of the pattern or a string.

        Raises ValueError if the pattern is too large.
        """
        other = copy(self)
        other._database = Database(self._clues | {MARK: pattern}) if pattern else self._database
        other.marks, other._marked_strings = other._database is not None, strings
        return other

    def places(self, texts: Sequence[bytes]) -> dict[int, Places]:
        """By the index of each text, in UTF-8, that has any. Offsets count characters."""
        texts, marked = list(texts), []
        found: dict[int, Places] = defaultdict(dict)
        for data, first, starts in batches(texts) if self._database else ():
            odd = [first + at for at in unusual(data, starts)]
            marked += odd
            if self._marked_strings:
                marked += [first + at for at in self._marked_strings.texts_hit(data, starts)]
            if _put_stand_ins(texts, odd):
                data, _, starts = next(batches(texts[first : first + len(starts)]))
            base = length = -1
            for start, end, index in self._lines(data, starts):
                if start > base + length:
                    at = bisect_right(starts, start) - 1
                    base, length, places = starts[at], len(texts[first + at]), found[first + at]
                start, end = start - base, length if end > base + length else end - base
                if index == MARK or self.reaches[index] is None:
                    places[index] = [(0, length)]
                elif (runs := places.get(index)) is None:
                    places[index] = [(start, end)]
                else:
                    runs.append((runs.pop()[0] if runs[-1][1] == start else start, end))
        for at, data in enumerate(texts if self._unfiltered else ()):
            found[at].update((index, [(0, len(data))]) for index in self._unfiltered)
        for at, places in found.items():
            if not texts[at].isascii():
                offset = character_offsets(texts[at], [each for runs in places.values() for r in runs for each in r])
                places.update({index: [(offset[a], offset[b]) for a, b in runs] for index, runs in places.items()})
        for at in marked if self.marks else ():
            found[at][MARK] = []
        return found

    def _lines(self, data: bytes, starts: list[int]) -> list[tuple[int, int, int]]:
        """The start and end of each line on which a clue ends, with the clue's index."""
        assert self._database
        lines: set[tuple[int, int, int]] = set()
        start = stop = 0

        def note(index: int, _start: int, end: int, _flags: int, _context: object) -> None:
            nonlocal start, stop
            if not start < end <= stop:
                start, stop = data.rfind(b"\n", 0, end - 1) + 1, data.find(b"\n", end - 1) + 1 or len(data)
            lines.add((start, stop, index))

        def note_numeric(index: int, *_: object) -> None:
            lines.add((start, stop, index))

        self._database.search(data, note)
        lines.difference_update(numbers := sorted([line for line in lines if line[2] == _RUN]))
        if self._numeric:
            for start, stop, _ in numbers:
                self._numeric.search(data[start:stop], note_numeric)
        if waking := [line for line in lines if line[2] in self._wakes]:
            lines.difference_update(waking)
            for at, index in {(bisect_right(starts, line[0]), self._wakes[line[2]]) for line in waking}:
                first = bisect_left(numbers, (starts[at - 1],))
                end = bisect_left(numbers, (starts[at],)) if at < len(starts) else None
                lines.update((line[0], line[1], index) for line in numbers[first:end])
        return sorted(lines)


@lru_cache(maxsize=8)  # routes and reloads mostly have the same rules
def prefilter_for(patterns: tuple[str, ...], needs: Needs) -> Prefilter:
    return Prefilter(patterns, needs)
