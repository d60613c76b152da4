"""One request and its answer.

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

_EVENTS = re.compile(rb"(?:\xef\xbb\xbf)?(?:(?::.*)?\r?\n)*+(?:data|event|id):")
_TEXTUAL = re.compile(r"$|text/|.*(?:json|xml|yaml|urlencoded)")


class Handling(Enum):
    PASS = auto()
    WHOLE = auto()
    SOCKET = auto()


class Exchange:
    """`request` and `answer` return None to change nothing, bytes for a new body, or a reply in its place."""

    def __init__(self, policy: Policy, head: Head) -> None:
        self._policy, self._head = policy, head
        self._claimants = claimants_of(head, policy)
        self.context = ExchangeContext(policy, head, (self._claimants[0][0] if self._claimants else OtherApi)(head, {}))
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

    async def request(self, data: bytes) -> bytes | Reply | None:
        outcome = await self._request(data)
        self.report.sent = self._policy.watches or not isinstance(outcome, Reply)
        if not self.report.sent:
            self.report.masked.clear()
        if not self._policy.watches:
            return outcome
        self.forwarding = None
        with suppress(Unreadable):  # where the request goes is no part of what is only watched
            if self._policy.upstream and (call := read_call(self._head, data, self._policy, self._claimants)):
                return call.encode() if self._send_upstream(call) else None
        return None

    async def _request(self, data: bytes) -> bytes | Reply | None:
        try:
            may_be_large = len(data) > LARGE or "content-encoding" in self._head.headers
            call = await in_thread_if(may_be_large, read_call, self._head, data, self._policy, self._claimants)
            if call is not None:
                return await self._guard_request(call)
        except Denied as denial:
            return self.context.format.refusal(self.context.deny(denial, "request"))
        except Exception as error:
            return self._failure(error, "request")
        return self._pass_unknown()

    def oversized(self, phase: Phase) -> Reply | None:
        """For a body that has outgrown the limit while it arrives. None lets it go on unguarded."""
        if phase == "request" and not must_be_read(self._head, self._policy, self._claimants):
            reply = self._pass_unknown()
        elif self._onlooker:
            reply = None
        else:
            reply = self._failure(limits.past("body_mb", "the body"), phase)
        reply = None if self._policy.watches else reply
        self.report.sent |= reply is None
        return reply

    def _pass_unknown(self) -> Reply | None:
        try:
            unknown.note(self._head, self._policy)
        except Forbidden as error:  # the policy asks for this, so `on_error` has no say
            return self._error(error, "request")
        return None

    def handling(self, status: int, headers: Mapping[str, str]) -> Handling | GuardedStream | WatchedStream:
        """How the answer with these headers is to be guarded."""
        format, policy = self.context.format, self._policy
        if status == 101 and self.report.format and isinstance(format, Responses):
            self.report.is_call = False
            return Handling.SOCKET
        if not self.report.format or self._head.method == "HEAD" or status in (101, 204, 304):
            return Handling.PASS
        if not (policy.words or policy.checking("response")) and self.context.vault.is_empty:
            if status >= 300 or not may_call_tools(format):
                return Handling.PASS
            self._onlooker = self.context.onlooker()
        media = media_type(headers.get("content-type", ""))
        if (isinstance(format, OtherApi) and not _TEXTUAL.match(media)) or (
            status < 400 and not format.has_answer_text
        ):
            return Handling.PASS
        framing = format.framing_of(media) or self._unlabelled(media, status, "content-length" in headers)
        if framing is None:
            return Handling.WHOLE
        try:
            stream = GuardedStream(self._onlooker or self.context, framing, codings_of(headers), status >= 400)
        except Unreadable:
            # `answer` will refuse it, while the status line can still say so.
            return Handling.PASS if self._onlooker else Handling.WHOLE
        return WatchedStream(stream) if policy.watches or self._onlooker else stream

    async def answer(self, status: int, headers: Mapping[str, str], data: bytes) -> bytes | Reply | None:
        context = self._onlooker or self.context
        try:
            outcome = await self._answer(context, status, headers, data)
        except Exception as error:
            outcome = None if self._onlooker else self._failure(error, "response")
        return None if self._policy.watches or self._onlooker else outcome

    async def _answer(
        self, context: ExchangeContext, status: int, headers: Mapping[str, str], data: bytes
    ) -> bytes | Reply | None:
        content_type = headers.get("content-type", "")
        try:
            data = await in_thread_if(len(data) > LARGE, decompressed, data, headers)
            framing = context.format.framing_of(media_type(content_type))
            if framing or _EVENTS.match(data):
                stream = GuardedStream(context, framing or ServerSentEvents(), is_error=status >= 400)
                guarded = stream.feed(data) + await stream.rest()
            else:
                guarded = await guard_answer(context, data, content_type, status >= 400)
            return None if guarded == data else guarded
        except Denied as denial:
            refusal = context.deny(denial, "response")
            # An error stays an error.
            return context.format.refusal(refusal._replace(status=status) if status >= 400 else refusal)

    async def _guard_request(self, call: Call) -> bytes | None:
        context = self.context
        context.format = call.format
        self.report.format, self.report.model = call.format.name, call.format.model
        changed = await guard_request(context, call)
        await conversations.keep(context, conversations.new_handles(context))
        changed |= self._send_upstream(call)
        body = await in_thread_if(call.is_large, call.encode) if changed else None
        if body is not None and not self.forwarding and not self._policy.watches:
            self.forwarding = await signed_again(context, body)
        return body

    def _send_upstream(self, call: Call) -> bool:
        """Returns whether that changes the body."""
        upstream = self._policy.upstream
        if not upstream or isinstance(call.format, OtherApi):
            return False
        self.forwarding = to_upstream(upstream, self.context)
        if not isinstance(call.root, dict) or self._head.media_type.startswith("multipart/"):
            return False
        if upstream.body:
            call.reuse.finish_in_root()
        changed = any(call.root.get(key) != value for key, value in upstream.body.items())
        call.root.update(upstream.body)
        return changed

    def _unlabelled(self, media: str, status: int, has_length: bool) -> Framing | None:
        format = self.context.format
        if status >= 300 or has_length:
            return None
        if isinstance(format, OtherApi):
            return PlainText() if media.startswith("text/") else None
        return format.framing() if format.wants_stream else None  # some servers label a stream as anything

    def _failure(self, error: Exception, phase: Phase) -> Reply | None:
        self.report.format = self.context.format.name
        return None if self.context.tolerates(error, phase) else self._error(error, phase)

    def _error(self, error: Exception, phase: Phase) -> Reply:
        self.report.format = self.context.format.name
        failure = self.context.fail(error, phase)
        return Reply.json(failure.status, self.context.format.error(*failure))
