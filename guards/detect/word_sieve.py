"""A fast test that rules out nearly all text that has no denied word, without folding it whole.

Most words are looked for with all white space left out, which spares collapsing it. A short one
would then turn up inside other words all the time, so it is looked for between separators.
"""

import threading
from collections.abc import Collection

from guards.detect.folding import CONTROLS, LOWER, fold_beyond_ascii
from guards.detect.passages import Passage, utf8
from guards.detect.vectorised import Database

_SHORT = 7
_LONGEST = 100  # bytes of a word that are looked for
_AT_ONCE = 2000  # words; a longer list takes seconds to compile, which start-up does not wait for
_LEFT_OUT = CONTROLS + bytes(code for code in range(128) if chr(code).isspace())
_SEPARATED = bytes(code if bytes([code]).isalnum() else 32 for code in LOWER)


class WordSieve:
    def __init__(self, folded_words: Collection[str]) -> None:
        self._databases: list[Database | None] = []
        if len(folded_words) <= _AT_ONCE:
            self._compile(folded_words)
        else:
            threading.Thread(target=self._compile, args=[folded_words], daemon=True).start()

    def _compile(self, folded_words: Collection[str]) -> None:
        short: set[bytes] = set()
        long: set[bytes] = set()
        for word in map(utf8, folded_words):
            if word.isalnum() and len(word) <= _SHORT:
                short.add(b" %b " % word)
            else:
                long.add(word.replace(b" ", b"")[:_LONGEST])
        self._databases = [Database(dict(enumerate(each)), literal=True) if each else None for each in (short, long)]

    def may_hold_word(self, passage: Passage) -> bool:
        if not self._databases:
            return True
        short, long = self._databases
        data = passage.data if passage.text.isascii() else utf8(fold_beyond_ascii(passage.text))
        if long and long.search(data.translate(LOWER, _LEFT_OUT)):
            return True
        return bool(short and short.search(b" %b " % data.translate(_SEPARATED, CONTROLS)))
