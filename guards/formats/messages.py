"""What the formats built on a `messages` list share. Gateways pass one's blocks through the other."""

from guards.formats.base import Format, Json, member, objects
from guards.formats.slots import Kind, Path, Slot, find_slots, parent_key

_NAMES = frozenset(
    {
        *("type", "role", "id", "model", "models", "object", "signature", "thought_signature"),
        *("tool_call_id", "tool_use_id", "file_id", "tool_name", "server_name", "allowed_tools"),
        *("finish_reason", "native_finish_reason", "stop_reason", "media_type", "mime_type"),
        *("system_fingerprint", "service_tier", "obfuscation", "container", "channel"),
    }
)
_OPAQUE = frozenset(
    {
        *("encrypted_content", "encrypted_index", "encrypted_stdout", "cache_control", "usage", "logprobs"),
        # Media, or an address that the provider has to fetch it from.
        *("image_url", "video_url", "audio_url", "document_url", "input_audio", "file_data", "images"),
    }
)
# Addresses and credentials that are meant for the provider, and never reach the model.
_CONNECTIONS = frozenset({"mcp_servers", "data_sources", "api_key"})
_SCHEMAS = frozenset({"parameters", "input_schema", "schema"})
_NAMED = frozenset(
    {"function", "function_call", "functions", "custom", "json_schema", "tools", "tool_choice"}
)


def classify_common(owner: Json, key: str, path: Path) -> Kind:
    block = str(owner.get("type"))
    if key in _NAMES:
        return Kind.NAME
    if key in _OPAQUE or (not path and key in _CONNECTIONS):
        return Kind.OPAQUE
    if key == "name":
        is_tool = block.endswith(("tool_use", "tool_reference")) or owner.get("role") in ("tool", "function")
        return Kind.NAME if is_tool or parent_key(path) in _NAMED else Kind.TEXT
    if key == "data":
        binary = (
            block in ("base64", "redacted_thinking", "reasoning.encrypted") or parent_key(path) == "audio"
        )
        return Kind.OPAQUE if binary else Kind.TEXT
    if key == "url":
        return Kind.OPAQUE if parent_key(path) == "source" else Kind.TEXT
    if key == "arguments":
        return Kind.JSON
    if key in ("input", "metadata", "input_examples"):
        return Kind.DATA
    if key in _SCHEMAS and path[:1] != ("messages",):
        return Kind.SCHEMA
    return Kind.TEXT


def classify_request(owner: Json, key: str, path: Path) -> Kind:
    if owner.get("signature") and owner.get("type") in ("thinking", "reasoning.text", "reasoning.summary"):
        return Kind.OPAQUE
    return classify_common(owner, key, path)


def in_turns(request: Json, slots: list[Slot]) -> list[Slot]:
    """Notes which message each slot is in, and puts the conversation last."""
    for slot in slots:
        if slot.path[0] == "messages" and len(slot.path) > 1 and isinstance(slot.path[1], int):
            role = member(request["messages"][slot.path[1]], "role")
            if role not in ("system", "developer"):
                slot.turn, slot.by_model = slot.path[1], role == "assistant"
    return sorted(slots, key=lambda slot: slot.turn)


def mend_messages(request: Json, refusal: str) -> bool:
    """Providers reject reasoning with no signature and a tool call with no result, on every later turn."""
    messages, mended = objects(request.get("messages")), False
    for message in (each for each in messages if each.get("role") == "assistant"):
        blocks = objects(message.get("content"))
        text = blocks[-1].get("text") if blocks else message.get("content")
        if not (isinstance(text, str) and text.rstrip().endswith(refusal.strip())):
            continue
        answered = [m.get("tool_call_id") for m in messages]
        answered += [block.get("tool_use_id") for m in messages for block in objects(m.get("content"))]
        for key in ("content", "tool_calls"):
            parts = objects(message.get(key))
            kept = [part for part in parts if not _is_unfinished(part, key == "tool_calls", answered)]
            if len(kept) < len(parts):
                message[key], mended = kept, True
                if not kept:
                    del message[key]
    return mended


def _is_unfinished(part: Json, is_call: bool, answered: list[object]) -> bool:
    if is_call or str(part.get("type")).endswith("tool_use"):
        return part.get("id") not in answered
    return part.get("type") == "thinking" and not part.get("signature")


class MessagesFormat(Format):
    def fits(self, request: Json) -> bool:
        return any("role" in message for message in objects(request.get("messages")))

    def request_slots(self, request: Json) -> list[Slot]:
        return in_turns(request, find_slots(request, classify_request))

    def mend(self, request: Json, refusal: str) -> bool:
        return mend_messages(request, refusal)
