"""A model on loopback that costs next to nothing. Its answer repeats the end of the last message."""

import asyncio
import json
import re
import sys

EVENTS = 400
_FILLER = "The quick brown fox jumps over the lazy dog, and runs on. " * 40


def answer_to(prompt: str) -> str:
    if prompt.startswith("Mirror"):
        return prompt.upper()[::-1]
    return (prompt[-100:].rpartition("Contact:")[2] + " " + _FILLER)[: 4 * EVENTS]


def _body(kind: str, choice: dict[str, object]) -> bytes:
    return json.dumps({"id": "c", "object": kind, "created": 1, "model": "m", "choices": [choice]}).encode()


def _chunk(data: bytes) -> bytes:
    return b"%x\r\ndata: %b\n\n\r\n" % (len(data) + 8, data)


async def _stream(writer: asyncio.StreamWriter, text: str, crowd: asyncio.Barrier | None) -> None:
    writer.write(b"HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n")
    for at in range(0, 80 if crowd else len(text), 4):
        writer.write(_chunk(_body("chat.completion.chunk", {"index": 0, "delta": {"content": text[at : at + 4]}})))
        await writer.drain()
        await (crowd.wait() if crowd and at == 4 else asyncio.sleep(0.001))
    writer.write(_chunk(_body("chat.completion.chunk", {"index": 0, "delta": {}, "finish_reason": "stop"})))
    writer.write(_chunk(b"[DONE]") + b"0\r\n\r\n")


async def main(port: int, crowd_size: int) -> None:
    """Streams of the model `crowd` stop in the middle of a value until `crowd_size` of them are open."""
    crowd = asyncio.Barrier(crowd_size)

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while length := re.search(rb"(?i)content-length: (\d+)", await reader.readuntil(b"\r\n\r\n")):
                request = json.loads(await reader.readexactly(int(length[1])))
                text = answer_to(request["messages"][-1]["content"])
                if request.get("stream"):
                    text *= 1000 if request["model"] == "long" else 1
                    await _stream(writer, text, crowd if request["model"] == "crowd" else None)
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
