"""Tells which turns of a conversation the guard has refused before.

Clients send a denied message again as history. Were it denied again, the conversation would be
stuck for good.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from guards.common import limits
from guards.common.lru import Lru
from guards.formats.base import Refusal
from guards.formats.parts import EarlierRefusals
from guards.text.surrogates import utf8
from guards.wire.members import Json
from guards.wire.slots import Slot

NOTICE = "[This message was withheld by a content policy.]"
_ENDING = 300  # characters of a refusal by which it is known again
_LONGEST_MESSAGE = 5000
_DETAILS_ENDING = '"guardCode":200}'  # of a refusal that gives Aliyun's details as JSON


class Text(NamedTuple):
    """What a slot of a request held when it came."""

    slot: Slot
    source: str
    numbers: range
    """Those of its passages."""


def _digests(texts: Sequence[Text], consumer: str | None) -> Iterator[bytes]:
    """For each text, a digest of the conversation up to it."""
    digest = hashlib.sha256(repr(consumer).encode())
    for text in texts:
        if text.slot.turn >= 0:
            digest.update(b"%d:%b" % (len(text.source), utf8(text.source)))
        yield digest.digest()


def _ending(text: str) -> str:
    """In a cut stream, the refusal is a paragraph after what had passed."""
    return text.rstrip()[-_ENDING:].rpartition("\n\n")[2]


class History:
    """A refusal that was an answer shows in the conversation, though a service may have worded it.
    One that was an error does not show, so its conversation is remembered here, as a digest.
    """

    def __init__(self) -> None:
        self._seen: Lru[bool] = Lru(4 * limits.MB)
        self._cut: Lru[str] = Lru(4 * limits.MB)
        self._unanswered: Lru[list[Json]] = Lru(4 * limits.MB)

    def remember(self, refusal: Refusal, texts: Sequence[Text] = (), consumer: str | None = None) -> None:
        self._seen.put(_ending(refusal.message), True, _ENDING)
        leaves_no_turn = refusal.status >= 400 or refusal.bare
        if leaves_no_turn and texts and texts[-1].slot.turn >= 0:
            *_, digest = _digests(texts, consumer)
            self._seen.put(digest, True, len(digest))

    def remember_cut(self, name: str, instead: str) -> None:
        self._cut.put(name, instead, len(name) + len(instead))

    def remember_unanswered(self, response_id: str, results: list[Json]) -> None:
        self._unanswered.put(response_id, results, len(response_id) + len(str(results)))

    def earlier_refusals(self, messages: Sequence[str]) -> EarlierRefusals:
        return EarlierRefusals(self._recogniser(messages), self._cut.get, self._unanswered.get)

    def _recogniser(self, messages: Sequence[str]) -> Callable[[str], bool]:
        """Tells whether a model's turn ends in a refusal: one of `messages`, or one given before."""
        endings = (_DETAILS_ENDING, *(message.strip() for message in messages if message.strip()))
        return lambda text: text[-_LONGEST_MESSAGE:].rstrip().endswith(endings) or bool(self._seen.get(_ending(text)))

    def refused(self, texts: Sequence[Text], consumer: str | None, messages: Sequence[str]) -> int:
        """How many of the texts, from the first on, a refusal has already answered."""
        count = 0
        is_refusal = self._recogniser(messages)
        for index, (text, digest) in enumerate(zip(texts, _digests(texts, consumer), strict=True)):
            was_answered = text.slot.role == "assistant" and is_refusal(text.source)
            # An error leaves no turn of the model's, so the user's next text follows at once.
            user_goes_on = index + 1 < len(texts) and texts[index + 1].slot.role != "assistant"
            if was_answered or (user_goes_on and self._seen.get(digest)):
                count = index + 1
        return count
