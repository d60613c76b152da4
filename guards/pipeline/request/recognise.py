"""Decides whether a request is guarded, and as what: a known format, else JSONPath, else raw."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from guards.common import limits
from guards.common.errors import TooOdd, Unreadable
from guards.common.lru import Lru
from guards.common.offload import LARGE
from guards.formats import FORMATS
from guards.formats.base import CLAIMING_HEADERS, JSON_LINES, Claim, Format
from guards.formats.other import OtherApi
from guards.formats.parameters import without_fixed_parameters
from guards.formats.parts import RepairsHistory
from guards.pipeline.policy import Policy
from guards.wire.body import Body
from guards.wire.compression import decompressed
from guards.wire.head import Head
from guards.wire.json_body import JsonBody
from guards.wire.multipart import Multipart
from guards.wire.paths import select, selected_slots
from guards.wire.slots import Kind, Slot

_FORM = re.compile(r"[^\s=&]+=[^\s&]*(?:&[^\s&]*)*")
_BINARY_TYPES = ("multipart/", "image/", "audio/", "video/", "application/octet-stream")
_CALL_KEYS = re.compile(rb'(?i)"(?:messages|model|jsonrpc|prompt|input)"')

Claims = list[tuple[type[Format], Claim]]

_claimed: Lru[Claims] = Lru(limits.MB)


@dataclass
class Call:
    """A request that has been read."""

    format: Format
    root: Any
    slots: list[Slot]
    write: Callable[[], bytes] | JsonBody
    reshaped: bool = False
    """The root has been changed otherwise than through a slot."""
    is_large: bool = False

    def encode(self) -> bytes:
        """The body, with the changes made to it."""
        return self.write.encode(only_watched=not self.reshaped) if isinstance(self.write, JsonBody) else self.write()


def claims_on(head: Head, policy: Policy) -> Claims:
    """The formats that the head points to, the likeliest first."""
    if not policy.settings.scope.formats:
        return []
    key = (head.method, head.path, *map(head.headers.get, CLAIMING_HEADERS))
    if (claims := _claimed.get(key)) is None:
        headers = {name: head.headers[name] for name in CLAIMING_HEADERS if name in head.headers}
        head = Head(head.method, "", head.target, headers)
        claims = sorted([(each, claim) for each in FORMATS if (claim := each.claim(head))], key=lambda pair: -pair[1])
        _claimed.put(key, claims, sum(60 + len(each) for each in key if each))
    return claims


def needs_body(head: Head, policy: Policy, claims: Claims) -> bool:
    """Whether the request may have to be guarded. If not, it goes on without being buffered."""
    if claims or policy.settings.scope.raw or policy.paths or policy.upstream:
        return True
    if any(service.request_paths or service.response_paths for service in policy.services):
        return head.method == "POST" and not head.media_type.startswith(_BINARY_TYPES)
    return policy.settings.scope.formats and policy.route is not None and "json" in head.media_type


def must_be_read(head: Head, policy: Policy, claims: Claims) -> bool:
    """Of a request whose body is needed: whether it is refused if none of that body can be looked at."""
    is_likely = bool(claims) and claims[0][1] >= Claim.LIKELY
    is_data = not head.media_type.startswith(_BINARY_TYPES)
    return bool(is_likely or is_data or policy.settings.scope.raw or policy.paths)


def read_call(head: Head, data: bytes, policy: Policy, claims: Claims) -> Call | None:
    """None for a request that turns out to be outside the scope. Raises Unreadable."""
    claim = claims[0][1] if claims else Claim.NONE
    if not data and head.method != "POST":
        claim = Claim.NONE
        if head.method == "GET" and (reading := next((f for f, _ in claims if f.has_get(head)), None)):
            return Call(reading(head, {}), {}, [], lambda: b"")
    elif not data and claims and claims[0][0].has_get(head):  # such as a cancellation
        return Call(claims[0][0](head, {}), {}, [], lambda: b"")
    try:
        data = decompressed(data, head.headers)
    except Unreadable:
        if must_be_read(head, policy, claims):
            raise
        return None
    if call := _read_body(head, data, policy, claims, claim):
        call.is_large = len(data) > LARGE
    return call


def _read_body(head: Head, data: bytes, policy: Policy, claims: Claims, claim: Claim) -> Call | None:
    scope, content_type = policy.settings.scope, head.headers.get("content-type", "")
    try:
        body = _parse(data, content_type, claim >= Claim.LIKELY)
    except Unreadable as error:
        # Servers take JSON that we reject, such as that with stray bytes in it or after it.
        is_other = scope.raw or head.media_type.endswith(JSON_LINES)
        if claim >= Claim.LIKELY or ((isinstance(error, TooOdd) or not is_other) and _looks_like_call(data)):
            raise
        if scope.raw:
            return _raw_call(head, data)
        selecting = policy.paths or any(service.request_paths for service in policy.checking("request"))
        if selecting and data and ("json" in head.media_type or data.lstrip()[:1] in b"{["):
            raise
        return None

    if format := _known_format(head, body.root, claims if claim else [], policy):
        mended = isinstance(format, RepairsHistory) and format.repair_history(policy.earlier_refusals)
        slots = without_fixed_parameters(format.request_slots())
        if isinstance(body, JsonBody):
            body.watch(slots)
        return Call(format, body.root, slots, body if isinstance(body, JsonBody) else body.encode, mended)
    return _other_call(head, data, body.root, body.encode, policy)


def _looks_like_call(data: bytes) -> bool:
    data = data.replace(b"\0", b"")  # as UTF-16 has
    return data.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith((b"{", b"[")) and bool(_CALL_KEYS.search(data))


def _parse(data: bytes, content_type: str, may_be_multipart: bool) -> Multipart | JsonBody:
    if may_be_multipart and content_type.lower().startswith("multipart/") and not data.startswith(b"{"):
        return Multipart(data, content_type)
    return JsonBody(data, content_type, strict=True)


def _known_format(head: Head, root: Any, claims: Claims, policy: Policy) -> Format | None:
    for format, _ in claims if isinstance(root, list) else ():
        if format.takes_lists and format.fits({"batch": root}):
            return format(head, {"batch": root})
    if not isinstance(root, dict):
        if claims and claims[0][1] >= Claim.LIKELY:
            raise Unreadable("the body is not a JSON object")
        return None
    if claims and claims[0][1] is Claim.CERTAIN:
        return claims[0][0](head, root)
    shape = {key.lower(): value for key, value in root.items()} | root  # servers written in Go ignore a key's case
    for format, _ in claims:
        if format.fits(root) or format.fits(shape):
            return format(head, root)
    scope = policy.settings.scope
    if scope.formats and (policy.route or scope.raw or policy.paths):
        return next((each(head, root) for each in FORMATS if each.known_by_body and each.fits(shape)), None)
    return None


def _other_call(head: Head, data: bytes, root: Any, encode: Callable[[], bytes], policy: Policy) -> Call | None:
    raw, in_scope = policy.settings.scope.raw, select(root, policy.paths)
    # What a service is to see has to be masked first, so its paths are in the scope too.
    moderated = select(root, [path for service in policy.checking("request") for path in service.request_paths])
    if in_scope or moderated:
        slots = selected_slots(root, in_scope | moderated, Kind.TEXT if raw and not in_scope else Kind.OUTSIDE)
        return Call(OtherApi(head, {}), root, slots, encode)
    if raw:
        return _raw_call(head, data)
    if any(service.response_paths for service in policy.checking("response")):
        return Call(OtherApi(head, {}), root, [], encode)
    return None


def _raw_call(head: Head, data: bytes) -> Call:
    body = Body.salvage(data, head.headers.get("content-type", ""))
    is_form = head.media_type == "application/x-www-form-urlencoded" and _FORM.fullmatch(body.text)
    kind = Kind.FORM if is_form and not body.text.startswith(("{", "[")) else Kind.JSON
    slot = Slot([body.text], 0, kind, role="user")

    def encode() -> bytes:
        if body.errors != "strict" and (b"\0" in data or head.media_type.startswith(_BINARY_TYPES)):
            raise Unreadable("the body is binary and holds a value to mask, and changing it could corrupt it")
        return body.encode(slot.get())

    return Call(OtherApi(head, {}), None, [slot], encode)
