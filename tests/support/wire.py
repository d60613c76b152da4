"""Builds and reads requests and answers, without using the code under test."""

import gzip
import json
import re
import sys
import zlib

import brotli

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SSE = {"content-type": "text/event-stream"}
JSON = {"content-type": "application/json"}
COMPRESS = {"gzip": gzip.compress, "deflate": zlib.compress, "br": brotli.compress, "zstd": zstd.compress}


def compress_each(coding, chunks):
    """As a server compresses a stream: each chunk can be decoded as soon as it arrives."""
    if coding == "br":
        packer = brotli.Compressor()
        yield from (packer.process(chunk) + packer.flush() for chunk in chunks)
        yield packer.finish()
    elif coding == "zstd":
        packer = zstd.ZstdCompressor()
        yield from (packer.compress(chunk, packer.FLUSH_BLOCK) for chunk in chunks)
        yield packer.flush()
    else:
        packer = zlib.compressobj(wbits=31 if coding == "gzip" else 15)
        yield from (packer.compress(chunk) + packer.flush(zlib.Z_SYNC_FLUSH) for chunk in chunks)
        yield packer.flush()


def event(data, name=None):
    text = data if isinstance(data, str) else json.dumps(data, ensure_ascii=False)
    return (f"event: {name}\n" * bool(name) + f"data: {text}\n\n").encode("utf-8", "backslashreplace")


def payloads(stream):
    found = []
    for block in re.split(rb"\r\n\r\n|\n\n|\r\r", stream):
        if data := b"\n".join(line[5:] for line in block.splitlines() if line.startswith(b"data:")).strip():
            found.append("[DONE]" if data == b"[DONE]" else json.loads(data))
    return found


def cut(sequence, points):
    points = sorted({point % (len(sequence) + 1) for point in points})
    return [sequence[a:b] for a, b in zip([0, *points], [*points, len(sequence)], strict=True) if a < b]


class Chat:
    """What the two formats' requests share."""

    @staticmethod
    def request(*turns, **fields):
        """The turns alternate between the user and the assistant."""
        messages = [{"role": ("user", "assistant")[i % 2], "content": turn} for i, turn in enumerate(turns)]
        return {"model": "m", "max_tokens": 100, "messages": messages, **fields}

    @staticmethod
    def prompt(request):
        return request["messages"][-1]["content"]


class OpenAI(Chat):
    path = "/v1/chat/completions"

    @staticmethod
    def whole(text=None, calls=()):
        message = {"role": "assistant", "content": text}
        if calls:
            message["tool_calls"] = [
                {"id": f"call_{i}", "type": "function", "function": {"name": "tool", "arguments": arguments}}
                for i, arguments in enumerate(calls)
            ]
        choice = {"index": 0, "message": message, "finish_reason": "tool_calls" if calls else "stop"}
        return {"id": "c1", "object": "chat.completion", "created": 1, "model": "m", "choices": [choice]}

    @staticmethod
    def chunk(delta, index=0, finish=None):
        choices = [{"index": index, "delta": delta, "finish_reason": finish}]
        return event({"id": "c1", "object": "chat.completion.chunk", "created": 1, "model": "m", "choices": choices})

    @classmethod
    def stream(cls, pieces=(), calls=()):
        """`calls` holds the pieces of each tool call's arguments."""
        events = [cls.chunk({"role": "assistant", "content": ""})]
        events += [cls.chunk({"content": piece}) for piece in pieces]
        for i, call in enumerate(calls):
            start = {
                "index": i,
                "id": f"call_{i}",
                "type": "function",
                "function": {"name": "tool", "arguments": ""},
            }
            events.append(cls.chunk({"tool_calls": [start]}))
            events += [cls.chunk({"tool_calls": [{"index": i, "function": {"arguments": p}}]}) for p in call]
        return [*events, cls.chunk({}, finish="tool_calls" if calls else "stop"), event("[DONE]")]

    @staticmethod
    def read_whole(answer):
        message = answer["choices"][0]["message"]
        calls = [json.loads(call["function"]["arguments"]) for call in message.get("tool_calls", [])]
        return message["content"] or "", calls

    @staticmethod
    def deltas(stream, index=0):
        chunks = [chunk for chunk in payloads(stream) if chunk != "[DONE]"]
        return [c["delta"] for chunk in chunks for c in chunk.get("choices", []) if c["index"] == index]

    @classmethod
    def read_stream(cls, stream, index=0):
        """The text, and each tool call's arguments as text."""
        text, calls = "", {}
        for delta in cls.deltas(stream, index):
            text += delta.get("content") or ""
            for call in delta.get("tool_calls", []):
                calls[call["index"]] = calls.get(call["index"], "") + call["function"]["arguments"]
        return text, list(calls.values())

    @staticmethod
    def is_complete(stream):
        chunks = payloads(stream)
        return chunks[-1] == "[DONE]" and any(c["finish_reason"] for k in chunks[:-1] for c in k["choices"])


class Anthropic(Chat):
    path = "/v1/messages"

    @staticmethod
    def whole(text=None, calls=()):
        content = [{"type": "text", "text": text}] * (text is not None) + [
            {"type": "tool_use", "id": f"call_{i}", "name": "tool", "input": json.loads(arguments)}
            for i, arguments in enumerate(calls)
        ]
        return {
            "id": "msg_1",
            "type": "message",
            "role": "assistant",
            "model": "m",
            "content": content,
            "stop_reason": "tool_use" if calls else "end_turn",
            "usage": {"input_tokens": 1, "output_tokens": 1},
        }

    @staticmethod
    def event(kind, **fields):
        return event({"type": kind, **fields}, kind)

    @classmethod
    def block(cls, index, start, kind, key, pieces):
        return [
            cls.event("content_block_start", index=index, content_block=start),
            *(cls.event("content_block_delta", index=index, delta={"type": kind, key: p}) for p in pieces),
            cls.event("content_block_stop", index=index),
        ]

    @classmethod
    def stream(cls, pieces=(), calls=()):
        events = [cls.event("message_start", message=cls.whole() | {"stop_reason": None})]
        if pieces:
            events += cls.block(0, {"type": "text", "text": ""}, "text_delta", "text", pieces)
        for i, call in enumerate(calls):
            start = {"type": "tool_use", "id": f"call_{i}", "name": "tool", "input": {}}
            events += cls.block(i + bool(pieces), start, "input_json_delta", "partial_json", call)
        stop = {"stop_reason": "tool_use" if calls else "end_turn", "stop_sequence": None}
        return [
            *events,
            cls.event("message_delta", delta=stop, usage={"output_tokens": 1}),
            cls.event("message_stop"),
        ]

    @staticmethod
    def read_whole(answer):
        blocks = answer["content"]
        return "".join(b.get("text", "") for b in blocks), [b["input"] for b in blocks if "input" in b]

    @staticmethod
    def read_stream(stream):
        text, calls = "", {}
        for data in payloads(stream):
            delta = data.get("delta", {})
            text += delta.get("text", "")
            if "partial_json" in delta:
                calls[data["index"]] = calls.get(data["index"], "") + delta["partial_json"]
        return text, list(calls.values())

    @staticmethod
    def is_complete(stream):
        kinds = [data["type"] for data in payloads(stream)]
        return (
            kinds.count("message_start") == 1
            and kinds.count("content_block_start") == kinds.count("content_block_stop")
            and kinds[-2:] == ["message_delta", "message_stop"]
        )


FORMATS = [OpenAI, Anthropic]
