"""Tells which turns of a conversation the guard has refused before.

Clients send a denied message again as history. Were it denied again, the conversation would be
stuck for good.
"""

import hashlib
from collections import OrderedDict
from collections.abc import Iterator, Sequence

from guards.pipeline.texts import Text

NOTICE = "[This message was withheld by a content policy.]"
_REMEMBERED = 10_000


def _digests(texts: Sequence[Text], consumer: str | None) -> Iterator[bytes]:
    """For each text, a digest of the conversation up to it."""
    digest = hashlib.sha256(repr(consumer).encode())
    for text in texts:
        if text.slot.turn >= 0:
            digest.update(b"%d:%b" % (len(text.source), text.source.encode("utf-8", "surrogatepass")))
        yield digest.digest()


class History:
    """A refusal that was an answer shows in the conversation. One that was an error does not, so
    those are remembered here, as digests.
    """

    def __init__(self) -> None:
        self._errors: OrderedDict[bytes, None] = OrderedDict()

    def remember_error(self, texts: Sequence[Text], consumer: str | None) -> None:
        if texts and texts[-1].slot.turn >= 0:
            *_, digest = _digests(texts, consumer)
            self._errors[digest] = None
            if len(self._errors) > _REMEMBERED:
                self._errors.popitem(last=False)

    def refused(self, texts: Sequence[Text], consumer: str | None, message: str) -> int:
        """How many of the texts, from the first on, a refusal has already answered."""
        count = 0
        for index, (text, digest) in enumerate(zip(texts, _digests(texts, consumer), strict=True)):
            following = texts[index + 1].slot if index + 1 < len(texts) else None
            if (text.slot.by_model and text.source.rstrip().endswith(message.strip())) or (
                following and not following.by_model and digest in self._errors
            ):
                count = index + 1
        return count
