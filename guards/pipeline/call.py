"""Decides whether a request is guarded, and as what: a known format, else JSONPath, else raw."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from guards.errors import Unreadable
from guards.formats import FORMATS, document
from guards.formats.base import Claim, Format, Json
from guards.formats.body import Body, media_type
from guards.formats.compression import Decompressor
from guards.formats.other import selected_slots
from guards.formats.slots import Kind, Slot
from guards.pipeline.policy import Head, Policy

_FORM = re.compile(r"[^\s=&]+=[^\s&]*(?:&[^\s&]*)*")
_BINARY_TYPES = ("multipart/", "image/", "audio/", "video/", "application/octet-stream")


@dataclass
class Call:
    """A request that has been read."""

    format: Format
    request: Json
    slots: list[Slot]
    encode: Callable[[], bytes]
    """The body, with the changes made through the slots."""
    mended: bool = False


def claimant(head: Head, policy: Policy) -> tuple[Format, Claim]:
    """The format that the path points to."""
    claims = [(each, each.claim(head.path)) for each in FORMATS if policy.settings.scope.formats]
    format, claim = max(claims, key=lambda pair: pair[1], default=(policy.other, Claim.NONE))
    return (format if claim else policy.other), claim


def needs_body(head: Head, policy: Policy) -> bool:
    """Whether the request may have to be guarded. If not, it goes on without being buffered."""
    scope = policy.settings.scope
    if scope.raw or scope.jsonpath or claimant(head, policy)[1]:
        return True
    return scope.formats and policy.routed and "json" in head.headers.get("content-type", "").lower()


def read_call(head: Head, data: bytes, policy: Policy) -> Call | None:
    """None for a request that turns out to be outside the scope. Raises Unreadable."""
    scope = policy.settings.scope
    format, claim = claimant(head, policy)
    if not data and head.method != "POST":
        claim = Claim.NONE
    content_type = head.headers.get("content-type", "")
    try:
        data = Decompressor(head.headers.get("content-encoding", "")).whole(data)
    except Unreadable:
        if claim >= Claim.LIKELY or scope.raw or scope.jsonpath:
            raise
        return None
    try:
        body = Body.decode(data, content_type)
        root = document.parse(body.text, strict=True)
    except Unreadable as error:
        # Where a model call is possible, JSON that only we reject may well be one.
        if claim >= Claim.LIKELY or (isinstance(error, document.RepeatedKey) and b'"messages"' in data):
            raise
        if scope.raw:
            return _raw_call(data, content_type, policy)
        if scope.jsonpath and data and ("json" in media_type(content_type) or data.lstrip()[:1] in b"{["):
            raise
        return None

    def encode() -> bytes:
        return body.encode(document.rewrite(body.text, root))

    if known := _known_format(root, format, claim, policy):
        mended = known.mend(root, policy.settings.deny.message)
        return Call(known, root, known.request_slots(root), encode, mended)
    if slots := selected_slots(root, policy.paths):
        return Call(policy.other, {}, slots, encode)
    return _raw_call(data, content_type, policy) if scope.raw else None


def _known_format(root: Any, claimed: Format, claim: Claim, policy: Policy) -> Format | None:
    if not isinstance(root, dict):
        if claim >= Claim.LIKELY:
            raise Unreadable("the body is not a JSON object")
        return None
    if claim is Claim.CERTAIN or (claim and claimed.fits(root)):
        return claimed
    scope = policy.settings.scope
    if scope.formats and (policy.routed or scope.raw or scope.jsonpath):
        return next((each for each in FORMATS if each.fits(root)), None)
    return None


def _raw_call(data: bytes, content_type: str, policy: Policy) -> Call:
    body = Body.salvage(data, content_type)
    is_form = media_type(content_type) == "application/x-www-form-urlencoded" and _FORM.fullmatch(body.text)
    slot = Slot([body.text], 0, Kind.FORM if is_form and not body.text.startswith(("{", "[")) else Kind.JSON)

    def encode() -> bytes:
        if body.errors != "strict" and (b"\0" in data or media_type(content_type).startswith(_BINARY_TYPES)):
            raise Unreadable("the body is binary and holds a value to mask, and changing it could corrupt it")
        return body.encode(slot.get())

    return Call(policy.other, {}, [slot], encode)
