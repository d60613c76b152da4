"""A model on loopback that costs next to nothing. Its answer repeats the end of the last message.

An agent's request, which is in another API, gets a stream of one empty event.
"""

import asyncio
import json
import re
import sys

EVENTS = 400
_STREAM_HEAD = b"HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n"
_FILLER = "The quick brown fox jumps over the lazy dog, and runs on. " * 40


def answer_to(prompt: str) -> str:
    if prompt.startswith("Mirror"):
        return prompt.upper()[::-1]
    return (prompt[-100:].rpartition("Contact:")[2] + " " + _FILLER)[: 4 * EVENTS]


def _body(kind: str, choice: dict[str, object]) -> bytes:
    return json.dumps({"id": "c", "object": kind, "created": 1, "model": "m", "choices": [choice]}).encode()


def _chunk(data: bytes) -> bytes:
    return b"%x\r\ndata: %b\n\n\r\n" % (len(data) + 8, data)


def _delta(text: str, is_call: bool) -> dict[str, object]:
    return {"tool_calls": [{"index": 0, "function": {"arguments": text}}]} if is_call else {"content": text}


async def _stream(writer: asyncio.StreamWriter, text: str, crowd: asyncio.Barrier | None, is_call: bool) -> None:
    writer.write(_STREAM_HEAD)
    for at in range(0, 80 if crowd else len(text), 4):
        writer.write(_chunk(_body("chat.completion.chunk", {"index": 0, "delta": _delta(text[at : at + 4], is_call)})))
        await writer.drain()
        await (crowd.wait() if crowd and at == 4 else asyncio.sleep(0.001))
    writer.write(_chunk(_body("chat.completion.chunk", {"index": 0, "delta": {}, "finish_reason": "stop"})))
    writer.write(_chunk(b"[DONE]") + b"0\r\n\r\n")


async def main(port: int, crowd_size: int) -> None:
    """Streams of the model `crowd` stop in the middle of a value until `crowd_size` of them are open."""
    crowd = asyncio.Barrier(crowd_size)

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while length := re.search(rb"(?i)content-length: (\d+)", head := await reader.readuntil(b"\r\n\r\n")):
                body = await reader.readexactly(int(length[1]))
                if b"/chat/completions" not in head:
                    writer.write(_STREAM_HEAD + _chunk(b"{}") + b"0\r\n\r\n")
                    continue
                request = json.loads(body)
                text = answer_to(request["messages"][-1]["content"])
                if request.get("stream"):
                    model = request["model"]
                    text = {"long": text * 1000, "calling": json.dumps({"text": text})}.get(model, text)
                    await _stream(writer, text, crowd if model == "crowd" else None, is_call=model == "calling")
                    continue
                message = {"role": "assistant", "content": text[:400]}
                body = _body("chat.completion", {"index": 0, "message": message, "finish_reason": "stop"})
                head = b"HTTP/1.1 200 OK\r\ncontent-type: application/json\r\ncontent-length: %d\r\n\r\n"
                writer.write(head % len(body) + body)
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        writer.close()

    await (await asyncio.start_server(serve, "127.0.0.1", port, backlog=2048)).serve_forever()


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:])))
