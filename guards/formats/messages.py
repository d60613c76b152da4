"""What the formats built on a `messages` list share. Gateways pass one's blocks through the other."""

from guards.formats.base import Json, member
from guards.formats.slots import Kind, Path, Slot, parent_key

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
