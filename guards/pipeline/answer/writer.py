"""Writes a changed text into an answer or an event, and makes the fields that depend on it follow."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from guards.formats.citations import Span
from guards.pipeline.answer.channel import Channel
from guards.wire.members import member, objects
from guards.wire.slots import Path, Slot

_TOKEN_LISTS = ("logprobs", "logprobsResult")
_TELLING = 8  # characters that tokens do not share with a text by chance
_INSIDE_WORD = re.compile(r"[A-Za-z0-9_]{2}")


def write_text(root: Any, slot: Slot, text: str) -> None:
    """Tokens above the slot that spell what is replaced are dropped: they would give it away."""
    old = slot.get()
    slot.set(text)
    node = root
    for step in slot.path:
        for key in _TOKEN_LISTS if isinstance(node, dict) else ():
            if node.get(key) and _tells(_spelling(node[key]), old, text):
                node[key] = [] if isinstance(node[key], list) else None
        if isinstance(node, dict) and node.get("token_ids"):
            node["token_ids"] = None
        node = node[step]


def _tells(spelt: str, old: str, new: str) -> bool:
    same = next((at for at, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), len(new))
    replaced = old[same : same + _TELLING]
    return bool(spelt) and (spelt == old or (len(replaced) == _TELLING and replaced in spelt))


def _spelling(logprobs: Any) -> str:
    if isinstance(tokens := member(logprobs, "tokens"), list):
        return "".join(map(str, tokens))
    listed = member(logprobs, "content") or member(logprobs, "refusal") or member(logprobs, "chosenCandidates")
    spelt = bytearray()
    for token in objects(listed or logprobs):
        try:
            spelt += bytes(list(token["bytes"]))  # a token may be part of a character
        except (KeyError, TypeError, ValueError):
            spelt += str(token.get("token")).encode("utf-8", "replace")
    return spelt.decode("utf-8", "replace")


def move_spans(spans: Sequence[Span], channel_of: Callable[[Path], Channel | None]) -> bool:
    """Returns whether any has moved. One that did not fit the text as it came is not ours to guess at."""
    moved = False
    for span in spans:
        channel = channel_of(span.text)
        if channel and channel.edited and _fits(span, channel):
            for key in span.keys:
                old = span.owner[key]
                span.owner[key] = channel.moved(_in_characters(old, span, channel), span.in_bytes)
                moved |= span.owner[key] != old
    return moved


def _in_characters(offset: int, span: Span, channel: Channel) -> int:
    if not span.in_bytes:
        return offset
    return len(channel.source.encode("utf-8", "replace")[:offset].decode("utf-8", "ignore"))


def _fits(span: Span, channel: Channel) -> bool:
    """By what it quotes, else by the link that it covers, else by not cutting a word."""
    offsets = [_in_characters(span.owner[key], span, channel) for key in span.keys]
    start, end = [0, *offsets][-2:]  # a start of 0 may be left out
    source, quote, url = channel.source, span.owner.get("text"), span.owner.get("url")
    if isinstance(quote, str):  # which has been restored already
        return channel.output[channel.moved(start) : channel.moved(end)] == quote
    links = re.finditer(rf"(\()?\[[^\[\]]*\]\({re.escape(url)}\)(?(1)\))", source) if isinstance(url, str) else ()
    if alike := [link.start() for link in links if len(link[0]) == end - start]:
        return start in alike
    return not any(at > 0 and _INSIDE_WORD.match(source, at - 1) for at in offsets)
