"""One request and its answer, through the guards in order.

    request:  read, deny words, mask
    answer:   read, deny words, restore

No method here raises: a fault becomes a reply, unless the policy says `on_error: allow`.
"""

import logging
import re
from collections.abc import Mapping
from enum import Enum, auto
from itertools import islice

from guards.errors import Unreadable
from guards.formats import document
from guards.formats.base import Json, Reply
from guards.formats.body import Body, media_type
from guards.formats.compression import Decompressor
from guards.formats.framing import Framing, JsonLines, PlainText, ServerSentEvents
from guards.formats.slots import Kind, Slot
from guards.masking.masker import mask
from guards.pipeline.call import Call, claimant, read_call
from guards.pipeline.guarding import Denied, Guarding, Side
from guards.pipeline.history import NOTICE, History
from guards.pipeline.policy import Head, Policy
from guards.pipeline.stream import GuardedStream
from guards.pipeline.texts import Text

_EVENTS = re.compile(rb"(?:\xef\xbb\xbf)?(?:(?::.*)?\r?\n)*+(?:data|event):")
_TEXTUAL = re.compile(r"$|text/|.*(?:json|xml|yaml|urlencoded)")


class Handling(Enum):
    PASS = auto()
    WHOLE = auto()


class Exchange:
    """The methods return None to change nothing, bytes for a new body, or a reply in its place."""

    def __init__(self, policy: Policy, head: Head, consumer: str | None, history: History) -> None:
        self._policy, self._head = policy, head
        self._consumer, self._history = consumer, history
        self._guarding = Guarding(policy, head)
        self._format = claimant(head, policy)[0]
        self._request: Json = {}
        self._guards_answer = False

    async def request(self, data: bytes) -> bytes | Reply | None:
        try:
            call = read_call(self._head, data, self._policy)
            if call is None:
                return None
            self._format, self._request = call.format, call.request
            self._guards_answer = bool(self._policy.words)
            return self._guard_request(call)
        except Denied as denial:
            return self._refusal(denial, "request")
        except Exception as error:
            return self.failure(error, "request")

    def handling(self, status: int, headers: Mapping[str, str]) -> Handling | GuardedStream:
        """How the answer with these headers is to be guarded."""
        if not self._guards_answer or self._head.method == "HEAD" or status in (101, 204, 304):
            return Handling.PASS
        media = media_type(headers.get("content-type", ""))
        if self._format is self._policy.other and not _TEXTUAL.match(media):
            return Handling.PASS
        framing = self._framing(media, status, "content-length" in headers)
        if framing is None:
            return Handling.WHOLE
        try:
            return self._stream(framing, headers.get("content-encoding", ""))
        except Unreadable:
            return Handling.WHOLE  # `answer` will refuse it, while the status line can still say so

    async def answer(self, status: int, headers: Mapping[str, str], data: bytes) -> bytes | Reply | None:
        try:
            data = Decompressor(headers.get("content-encoding", "")).whole(data)
            guarded = self._guard_answer(data, headers.get("content-type", ""))
            return None if guarded == data else guarded
        except Denied as denial:
            return self._refusal(denial, "answer", status)
        except Exception as error:
            return self.failure(error, "answer")

    def failure(self, error: Exception, side: Side) -> Reply | None:
        failure = self._guarding.failure(error, side)
        return failure and Reply.json(failure.status, self._format.error(*failure))

    def _guard_request(self, call: Call) -> bytes | None:
        texts = [Text(slot) for slot in call.slots]
        withheld = self._deny_words(texts)
        vault = self._guarding.vault
        # A withheld passage is scanned too: it may be what shows that a word elsewhere is a password.
        masked = iter(mask([p for text in texts for p in text.passages], self._policy.scanner, vault))
        changed = call.mended
        for index, text in enumerate(texts):
            new = islice(masked, len(text.passages))
            changed |= text.write(
                [NOTICE if (index, at) in withheld else each for at, each in enumerate(new)]
            )
        self._guards_answer |= vault.restores
        body = call.encode() if changed else None
        if vault.counts:
            counts = ", ".join(f"{count} {name}" for name, count in vault.counts.items())
            self._guarding.log(logging.INFO, f"masked {counts}")
        return body

    def _deny_words(self, texts: list[Text]) -> set[tuple[int, int]]:
        """Raises Denied, or returns the (text, passage) places of denied words that were refused before."""
        found = {
            (index, at): source
            for index, text in enumerate(texts)
            for at, passage in enumerate(text.passages)
            if passage.scanned and (source := self._policy.words.find(passage.text))
        }
        deny = self._policy.settings.deny
        refused = self._history.refused(texts, self._consumer, deny.message) if found else 0
        for (index, _), source in found.items():
            if index >= refused or texts[index].slot.turn < 0:
                if deny.status >= 400:
                    self._history.remember_error(texts, self._consumer)
                raise Denied(source)
        return set(found)

    def _framing(self, media: str, status: int, has_length: bool) -> Framing | None:
        if media == "text/event-stream":
            return ServerSentEvents()
        if media.endswith(("ndjson", "jsonl", "json-lines", "jsonlines")):
            return JsonLines()
        if status >= 300 or has_length:
            return None
        if self._format is self._policy.other:
            return PlainText() if media.startswith("text/") else None
        # Some servers label a stream as anything at all.
        return self._format.framing() if self._format.wants_stream(self._request) else None

    def _stream(self, framing: Framing, content_encoding: str = "") -> GuardedStream:
        reader = self._format.reader(self._request)
        return GuardedStream(self._guarding, reader, framing, Decompressor(content_encoding))

    def _guard_answer(self, data: bytes, content_type: str) -> bytes:
        if _EVENTS.match(data):
            stream = self._stream(ServerSentEvents())
            return stream.feed(data) + stream.end()
        body = Body.salvage(data, content_type)
        try:
            root = document.parse(body.text)
        except Unreadable:
            root = None
        if isinstance(root, dict | list):
            changed = [self._guard_slot(slot) for slot in self._format.answer_slots(self._request, root)]
            return body.encode(document.rewrite(body.text, root)) if any(changed) else data
        slot = Slot(
            [body.text], 0, Kind.JSON if body.text.lstrip().startswith(("{", "[", '"')) else Kind.TEXT
        )
        return body.encode(slot.get()) if self._guard_slot(slot) else data

    def _guard_slot(self, slot: Slot) -> bool:
        """Returns whether it has changed."""
        channel, text = self._guarding.channel(slot.kind), slot.get()
        channel.feed(text, final=True)
        if channel.denied:
            raise Denied(channel.denied)
        restored = channel.take(channel.length)
        if restored != text:
            slot.set(restored)
        return restored != text

    def _refusal(self, denial: Denied, side: Side, upstream_status: int = 200) -> Reply:
        self._guarding.log_denial(denial, side)
        deny = self._policy.settings.deny
        status = upstream_status if upstream_status >= 400 else deny.status  # an error stays an error
        return self._format.refusal(self._request, status, deny.message)
