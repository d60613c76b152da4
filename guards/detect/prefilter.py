"""One pass over many texts that says which of many patterns can match, and on which lines."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

from guards.detect.clues import clue_to
from guards.detect.digit_runs import DIGIT_RUN, needs_digit_run
from guards.detect.passages import batches, character_offsets
from guards.detect.shapes import STAND_INS, reach_of, shape_of
from guards.detect.vectorised import ONCE, Database

Places = dict[int, list[tuple[int, int]]]
"""By a pattern's index, the runs of whole lines in which a match may begin, in order."""

_STAND_INS = [(wide.encode(), letter.encode()) for wide, letter in STAND_INS.items()]


def _try_compiling(clues: dict[int, bytes], flags: int) -> Database | None:
    try:
        return Database(clues, flags=flags) if clues else None
    except ValueError:
        return None


def _compile(clues: dict[int, bytes], flags: int = 0) -> tuple[Database | None, set[int]]:
    """With the indexes of the clues that it has."""
    database = _try_compiling(clues, flags)
    if not database:  # one is too large for Hyperscan, which does not say which
        clues = {index: clue for index, clue in clues.items() if _try_compiling({index: clue}, flags)}
        database = _try_compiling(clues, flags)
    return database, set(clues if database else ())


def _with_stand_ins(data: bytes) -> bytes:
    for wide, letter in _STAND_INS:
        if wide[-2] in data:  # one byte is far faster to look for
            data = data.replace(wide, letter)
    return data


class Prefilter:
    def __init__(self, patterns: Sequence[str]) -> None:
        clues: dict[int, bytes] = {}
        numeric: dict[int, bytes] = {}
        self.reaches: list[int | None] = []
        """For each pattern, see `reach_of`."""
        for index, pattern in enumerate(patterns):
            self.reaches.append(reach_of(pattern))
            if clue := clue_to(shape := shape_of(pattern)):
                (numeric if self.reaches[index] is not None and needs_digit_run(shape) else clues)[index] = clue
        self._run_index = len(patterns)
        with ThreadPoolExecutor(1) as other_core:
            compiling = other_core.submit(_compile, numeric, ONCE)
            self._database, filtered = _compile(clues | ({self._run_index: DIGIT_RUN} if numeric else {}))
            self._numeric, numbers = compiling.result()
        filtered |= numbers if self._run_index in filtered else set()
        self.unfiltered = [index for index in range(len(patterns)) if index not in filtered]
        """The patterns that have to be tried on all text."""

    def places(self, texts: Sequence[bytes]) -> dict[int, Places]:
        """By the index of each text, in UTF-8, that has any. Offsets count characters."""
        texts = [data if data.isascii() else _with_stand_ins(data) for data in texts]
        found: dict[int, Places] = defaultdict(dict)
        for data, first, starts in batches(texts) if self._database else ():
            for start, end, index in self._lines(data):
                at = bisect_right(starts, start) - 1
                base, length = starts[at], len(texts[first + at])
                runs = found[first + at].setdefault(index, [])
                if self.reaches[index] is None:
                    runs[:] = [(0, length)]
                else:
                    start = runs.pop()[0] if runs and runs[-1][1] == start - base else start - base
                    runs.append((start, min(end - base, length)))
        for at, data in enumerate(texts if self.unfiltered else ()):
            found[at].update((index, [(0, len(data))]) for index in self.unfiltered)
        for at, places in found.items():
            if not texts[at].isascii():
                offset = character_offsets(texts[at], [each for runs in places.values() for r in runs for each in r])
                places.update({index: [(offset[a], offset[b]) for a, b in runs] for index, runs in places.items()})
        return found

    def _lines(self, data: bytes) -> list[tuple[int, int, int]]:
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
        for line in [each for each in lines if each[2] == self._run_index]:
            lines.remove(line)
            start, stop, _ = line
            if self._numeric:
                self._numeric.search(data[start:stop], note_numeric)
        return sorted(lines)


@lru_cache(maxsize=8)  # routes and reloads mostly have the same rules
def prefilter_for(patterns: tuple[str, ...]) -> Prefilter:
    return Prefilter(patterns)
