"""Fast tests that rule out nearly all text that has no denied word, without folding it whole.

The first searches the text as it is. It has a pattern for each word of a short list, and of a long one takes
the words' longest parts. It cannot see through control characters, so it lets text with one through.

The scanner runs that test along with its own pass, and only what it marks comes here.

The second has to copy the text. It looks for most words with all white space left out, which spares
collapsing it. A short one would then turn up inside other words, so it is looked for between separators.
"""

import threading
from collections.abc import Collection, Iterable, Sequence

from guards.detect.passages import Passages, batches
from guards.detect.prefilter.hyperscan import ANY_CASE, Database, escaped
from guards.detect.prefilter.lazy_compile import LazyCompile
from guards.text.folding import CONTROLS, LOWER, fold_beyond_ascii
from guards.text.surrogates import utf8

_SHORT = 7
_TELLING = 6  # bytes of a part, below which it is in most texts
_PART = 8  # bytes; Hyperscan needs a second table for more
_LONGEST = 100  # bytes of a word that are looked for
_PATTERNS = 200  # words; a pattern takes far longer to compile than a fixed string
_AT_ONCE = 2000  # words; a longer list takes seconds to compile, which start-up does not wait for
_SPACES = bytes(code for code in range(128) if chr(code).isspace())
_LEFT_OUT = CONTROLS + _SPACES
_SEPARATED = bytes(code if bytes([code]).isalnum() else 32 for code in LOWER)

_FirstTest = tuple[list[bytes], Database | None]
"""The patterns, and the parts."""


def _is_short(word: bytes) -> bool:
    return word.isalnum() and len(word) <= _SHORT


def _pattern(word: bytes) -> bytes:
    if _is_short(word):
        return rb"(?:^|[^a-z0-9])%b(?:[^a-z0-9]|$)" % word
    return (b"[%b]+" % escaped(_SPACES)).join(map(escaped, word[:_LONGEST].split()))


def _longest_part(word: bytes) -> bytes:
    return max(word.split(), key=len)[-_PART:]


def _fixed(strings: Iterable[bytes], flags: int = 0) -> Database | None:
    numbered = dict(enumerate(set(strings)))
    return Database(numbered, literal=True, flags=flags) if numbered else None


def _first_test(words: list[bytes]) -> _FirstTest | None:
    """None if it would rule out little."""
    is_few = len(words) <= _PATTERNS
    whole = [word for word in words if is_few or len(_longest_part(word)) < _TELLING]
    if len(whole) > _PATTERNS:
        return None
    parts = [part for part in map(_longest_part, () if is_few else words) if len(part) >= _TELLING]
    return list(map(_pattern, whole)), _fixed(parts, ANY_CASE)


class WordSieve:
    def __init__(self, folded_words: Collection[str]) -> None:
        self._words = folded_words
        self._test: _FirstTest | None = None
        self._compiling = threading.Lock()
        self._first: list[Database] = []
        self._second: list[Database | None] = []
        self._first_later = LazyCompile(self.compile_first)
        if len(folded_words) <= _AT_ONCE:
            self._compile_second()
        else:
            threading.Thread(target=self._compile_second, daemon=True).start()

    def _compiled_test(self) -> _FirstTest | None:
        with self._compiling:
            self._test = self._test or _first_test(list(map(utf8, self._words)))
        return self._test

    def for_usual_text(self) -> tuple[bytes, Database | None] | None:
        """The first test for text with nothing unusual: a pattern for Hyperscan, which may be empty, and the parts."""
        if not (test := self._compiled_test()):
            return None
        patterns, parts = test
        patterns = patterns + [_pattern(utf8("…"))] * any("." in word for word in self._words)
        return b"(?i)" + b"|".join(patterns) if patterns else b"", parts

    def compile_first(self) -> None:
        if test := self._compiled_test():
            patterns, parts = test
            whole = Database(dict(enumerate([b"[%b]" % escaped(CONTROLS), *patterns])), flags=ANY_CASE)
            self._first = [whole, parts] if parts else [whole]

    def _compile_second(self) -> None:
        words = list(map(utf8, self._words))
        self._second = [
            _fixed(b" %b " % word for word in words if _is_short(word)),
            _fixed(word.replace(b" ", b"")[:_LONGEST] for word in words if not _is_short(word)),
        ]

    def suspects(self, passages: Passages, numbers: Sequence[int]) -> list[int]:
        """Of these passages, those that may hold a word, in order."""
        texts = [data if data.isascii() else fold_beyond_ascii(data) for data in passages.data(numbers)]
        self._first_later.count(texts)
        return [numbers[at] for at in self._past_first(texts) if self._is_past_second(texts[at])]

    def _past_first(self, texts: list[bytes]) -> Iterable[int]:
        if not (databases := self._first):
            return range(len(texts))
        hit: set[int] = set()
        for data, first, starts in batches(texts):
            hit.update(first + at for database in databases for at in database.texts_hit(data, starts))
        return sorted(hit)

    def _is_past_second(self, data: bytes) -> bool:
        if not self._second:
            return True
        short, long = self._second
        if long and long.search(data.translate(LOWER, _LEFT_OUT)):
            return True
        return bool(short and short.search(b" %b " % data.translate(_SEPARATED, CONTROLS)))
