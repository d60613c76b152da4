"""Recognises tool calls. The APIs use such similar keys for them that one set serves all."""

from guards.formats.base import Format
from guards.formats.parts import KeepsConversations
from guards.wire.members import member, objects
from guards.wire.slots import Slot

_CALL_KEYS = frozenset(
    {"tool_calls", "function_call", "functionCall", "toolUse", "partial_json", "input", "action", "operation"}
)
_OFFER_KEYS = ("tools", "functions", "toolConfig")


def is_tool_call(slot: Slot) -> bool:
    """Whether this text of an answer or an event is something that a tool will be given."""
    return not _CALL_KEYS.isdisjoint(slot.path) or "_call" in str(member(slot.owner, "type"))


def may_call_tools(format: Format) -> bool:
    """Whether the request offers the model tools, or continues one that may have offered them."""
    request = member(format.request, "request") or format.request  # Code Assist wraps Gemini's request
    offers = [request, *objects(member(request, "input"))]  # Codex offers its tools in an item
    if any(member(offer, key) for offer in offers for key in _OFFER_KEYS):
        return True
    return isinstance(format, KeepsConversations) and bool(format.earlier_handles())
