"""One request and its answer. The proxy calls the public methods in the order in which they stand.

    client ─ route ─ format ─ deny words ─ mask ─ moderate ──────▶ model      `needs_body`, `request`
    client ◀─ restore ─ moderate ─ deny words ─ format ◀───────────┘          `handling`, then `answer` or a stream

No method here raises: a fault becomes a reply, unless the policy says `on_error: allow`.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from enum import Enum, auto

from guards.common import limits
from guards.common.errors import Forbidden, Unreadable
from guards.common.offload import LARGE, in_thread_if
from guards.formats.base import Reply
from guards.formats.other import OtherApi
from guards.formats.responses import Responses
from guards.formats.tool_calls import may_call_tools
from guards.pipeline import conversations
from guards.pipeline.answer.stream import GuardedStream
from guards.pipeline.answer.watch import WatchedStream
from guards.pipeline.answer.whole import guard_answer
from guards.pipeline.context import Denied, ExchangeContext
from guards.pipeline.policy import Policy
from guards.pipeline.request import unknown
from guards.pipeline.request.call import Call
from guards.pipeline.request.guard import guard_request
from guards.pipeline.request.recognise import claimants_of, must_be_read, needs_body, read_call
from guards.pipeline.request.upstream import Forwarding, signed_again, to_upstream
from guards.telemetry.report import Phase
from guards.wire.body import media_type
from guards.wire.compression import codings_of, decompressed
from guards.wire.framing import Framing, PlainText, ServerSentEvents
from guards.wire.head import Head

_BEGINS_WITH_EVENT = re.compile(rb"(?:\xef\xbb\xbf)?(?:(?::.*)?\r?\n)*+(?:data|event|id):")
_TEXTUAL = re.compile(r"$|text/|.*(?:json|xml|yaml|urlencoded)")
_WITHOUT_BODY = (101, 204, 304)  # statuses

Outcome = bytes | Reply | None
"""A new body; or a reply in place of the request or the answer; or None to change nothing."""


class Handling(Enum):
    """What the proxy does with an answer that is no guarded stream."""

    PASS = auto()
    WHOLE = auto()  # read all of it, and give it to `Exchange.answer`
    SOCKET = auto()


class Exchange:
    def __init__(self, policy: Policy, head: Head) -> None:
        self._policy = policy
        self._head = head
        self._claimants = claimants_of(head, policy)
        # Until the body has been read, an error is worded in the likeliest format.
        likeliest = self._claimants[0].format if self._claimants else OtherApi
        self.context = ExchangeContext(policy, head, likeliest(head, {}))
        self.report = self.context.report
        self.forwarding: Forwarding | None = None
        """After `request`, what is to change besides the body."""
        self._onlooker: ExchangeContext | None = None
        """Set for an answer with nothing to guard, in which only unrestored placeholders are looked for."""

    def needs_body(self) -> bool:
        """If not, the request passes unguarded and unbuffered, and this exchange is over."""
        if needs_body(self._head, self._policy, self._claimants):
            return True
        if self._policy.settings.unknown == "deny":
            return unknown.is_watched(self._head, self._policy)
        unknown.note(self._head, self._policy)
        return False

    async def request(self, data: bytes) -> Outcome:
        outcome = await self._guard_request(data)
        self.report.sent = self._policy.watches or not isinstance(outcome, Reply)
        if not self.report.sent:
            self.report.masked.clear()
        return self._only_redirected(data) if self._policy.watches else outcome

    def handling(self, status: int, headers: Mapping[str, str]) -> Handling | GuardedStream | WatchedStream:
        """How the answer with these headers is to be guarded."""
        format = self.context.format
        if status == 101 and self.report.format and isinstance(format, Responses):
            self.report.is_call = False
            return Handling.SOCKET
        media = media_type(headers.get("content-type", ""))
        if not self._may_have_text(status, media):
            return Handling.PASS
        has_guards = self._policy.words or self._policy.checking("response")
        if not has_guards and self.context.vault.is_empty:
            if status >= 300 or not may_call_tools(format):
                return Handling.PASS
            self._onlooker = self.context.onlooker()

        framing = format.framing_of(media) or self._unlabelled_framing(media, status, "content-length" in headers)
        if framing is None:
            return Handling.WHOLE
        try:
            stream = GuardedStream(self._onlooker or self.context, framing, codings_of(headers), status >= 400)
        except Unreadable:
            # `answer` will refuse it, while the status line can still say so.
            return Handling.PASS if self._onlooker else Handling.WHOLE
        return WatchedStream(stream) if self._only_watches_answer else stream

    async def answer(self, status: int, headers: Mapping[str, str], data: bytes) -> Outcome:
        try:
            outcome = await self._guard_answer(status, headers, data)
        except Exception as error:
            outcome = None if self._onlooker else self._failure(error, "response")
        return None if self._only_watches_answer else outcome

    def oversized(self, phase: Phase) -> Reply | None:
        """For a body that has outgrown the limit while it arrives. None lets it go on unguarded."""
        if phase == "request" and not must_be_read(self._head, self._policy, self._claimants):
            reply = self._pass_unknown()
        elif self._onlooker:
            reply = None
        else:
            reply = self._failure(limits.past("body_mb", "the body"), phase)
        if self._policy.watches:
            reply = None
        self.report.sent |= reply is None
        return reply

    async def _guard_request(self, data: bytes) -> Outcome:
        try:
            may_be_large = len(data) > LARGE or "content-encoding" in self._head.headers
            call = await in_thread_if(may_be_large, read_call, self._head, data, self._policy, self._claimants)
            if call is not None:
                return await self._guard_call(call)
        except Denied as denial:
            return self.context.format.refusal(self.context.deny(denial, "request"))
        except Exception as error:
            return self._failure(error, "request")
        return self._pass_unknown()

    async def _guard_call(self, call: Call) -> bytes | None:
        context = self.context
        context.format = call.format
        self.report.format = call.format.name
        self.report.model = call.format.model
        is_changed = await guard_request(context, call)
        await conversations.keep(context, conversations.new_handles(context))
        is_changed |= self._redirect(call)
        if not is_changed:
            return None
        body = await in_thread_if(call.is_large, call.encode)
        if not (self.forwarding or self._policy.watches):
            self.forwarding = await signed_again(context, body)
        return body

    def _redirect(self, call: Call) -> bool:
        """Sends the request to the route's own upstream, if it has one. Returns whether that changes the body."""
        upstream = self._policy.upstream
        if not upstream or isinstance(call.format, OtherApi):
            return False
        self.forwarding = to_upstream(upstream, self.context)
        is_object = isinstance(call.root, dict) and not self._head.media_type.startswith("multipart/")
        if not (is_object and upstream.body):
            return False
        call.reuse.finish_in_root()
        is_changed = any(call.root.get(key) != value for key, value in upstream.body.items())
        call.root.update(upstream.body)
        return is_changed

    def _only_redirected(self, data: bytes) -> bytes | None:
        """Under `mode: watch` the request is read again, and goes on unguarded to where the route sends it."""
        self.forwarding = None
        if not self._policy.upstream:
            return None
        with suppress(Unreadable):
            call = read_call(self._head, data, self._policy, self._claimants)
            if call and self._redirect(call):
                return call.encode()
        return None

    def _pass_unknown(self) -> Reply | None:
        try:
            unknown.note(self._head, self._policy)
        except Forbidden as error:  # the policy asks for this, so `on_error` has no say
            return self._error(error, "request")
        return None

    @property
    def _only_watches_answer(self) -> bool:
        return self._policy.watches or self._onlooker is not None

    def _may_have_text(self, status: int, media: str) -> bool:
        format = self.context.format
        if not self.report.format or self._head.method == "HEAD" or status in _WITHOUT_BODY:
            return False
        if isinstance(format, OtherApi) and not _TEXTUAL.match(media):
            return False
        return format.has_answer_text or status >= 400  # an error may quote the request

    def _unlabelled_framing(self, media: str, status: int, has_length: bool) -> Framing | None:
        """Some servers label a stream as anything."""
        format = self.context.format
        if status >= 300 or has_length:
            return None
        if isinstance(format, OtherApi):
            return PlainText() if media.startswith("text/") else None
        return format.framing() if format.wants_stream else None

    async def _guard_answer(self, status: int, headers: Mapping[str, str], data: bytes) -> Outcome:
        context = self._onlooker or self.context
        content_type = headers.get("content-type", "")
        is_error = status >= 400
        try:
            data = await in_thread_if(len(data) > LARGE, decompressed, data, headers)
            framing = context.format.framing_of(media_type(content_type))
            if framing or _BEGINS_WITH_EVENT.match(data):
                stream = GuardedStream(context, framing or ServerSentEvents(), is_error=is_error)
                guarded = stream.feed(data) + await stream.rest()
            else:
                guarded = await guard_answer(context, data, content_type, is_error)
            return None if guarded == data else guarded
        except Denied as denial:
            refusal = context.deny(denial, "response")
            return context.format.refusal(refusal._replace(status=status) if is_error else refusal)

    def _failure(self, error: Exception, phase: Phase) -> Reply | None:
        self.report.format = self.context.format.name
        return None if self.context.tolerates(error, phase) else self._error(error, phase)

    def _error(self, error: Exception, phase: Phase) -> Reply:
        self.report.format = self.context.format.name
        failure = self.context.fail(error, phase)
        return Reply.json(failure.status, self.context.format.error(*failure))
