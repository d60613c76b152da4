"""The command `demo`: real traffic through the real proxy, to a model on loopback that repeats it."""

import json
import re
import tempfile
import threading
from argparse import Namespace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx

from guards.cli.child import ChildProxy
from guards.cli.terminal import Failed, paint
from guards.wire.members import member

_PIECE = 5
_SHOWN = [
    ("A request", "Mail ada@example.com that password=tr0ub4dor", False),
    (f"A stream, {_PIECE} characters an event", "Charge 4111 1111 1111 1111, then call +44 20 7946 0958", True),
]


class _Echo(BaseHTTPRequestHandler):
    server: "_Model"

    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        text = self.server.seen = request["messages"][-1]["content"]
        self.send_response(200)
        self.send_header("content-type", "text/event-stream" if request["stream"] else "application/json")
        self.end_headers()
        if not request["stream"]:
            self.wfile.write(json.dumps({"choices": [{"index": 0, "message": {"content": text}}]}).encode())
            return
        for at in range(0, len(text), _PIECE):
            chunk = {"choices": [{"index": 0, "delta": {"content": text[at : at + _PIECE]}}]}
            self.wfile.write(f"data: {json.dumps(chunk)}\n\n".encode())
        self.wfile.write(b"data: [DONE]\n\n")

    def log_message(self, format: str, *args: object) -> None:
        """The demo prints for itself."""


class _Model(ThreadingHTTPServer):
    seen = ""


def _said(response: httpx.Response) -> str:
    if response.is_error:
        return response.text
    bodies = re.findall(r"(?m)^data: (\{.*)", response.text) or [response.text]
    choices = [choice for body in bodies for choice in json.loads(body)["choices"]]
    return "".join(member(c, "message", "content") or member(c, "delta", "content") or "" for c in choices)


def demo(options: Namespace) -> int:
    with (
        tempfile.TemporaryDirectory() as confdir,  # a demo leaves nothing behind
        _Model(("127.0.0.1", 0), _Echo) as model,
        ChildProxy(options.config, Path(confdir), []) as proxy,
        httpx.Client(proxy=proxy.url, trust_env=False, timeout=60) as client,
    ):
        threading.Thread(target=model.serve_forever, daemon=True).start()
        for title, text, stream in _SHOWN:
            model.seen = "(nothing)"
            request = {"model": "echo", "stream": stream, "messages": [{"role": "user", "content": text}]}
            try:
                answer = _said(client.post(f"http://127.0.0.1:{model.server_port}/v1/chat/completions", json=request))
            except httpx.HTTPError as error:
                raise Failed(f"the request did not get through ({type(error).__name__}):\n{proxy.log}") from None
            seen = re.sub(r"[A-Z_]+_[0-9a-f]{8}", lambda placeholder: paint(placeholder[0], "yellow"), model.seen)
            print(paint(title, "bold"), f"  you sent       {text}", f"  the model saw  {seen}", sep="\n")
            print(f"  you got back   {answer}")
    return 0
