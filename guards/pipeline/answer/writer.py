"""Writes a changed text into an answer or an event, and updates the token lists and citations that depend on it."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from guards.formats.citations import Span
from guards.pipeline.answer.channel import Channel
from guards.wire.members import member, objects
from guards.wire.slots import Path, Slot

_LOGPROBS_KEYS = ("logprobs", "logprobsResult")
_SAMPLE_LENGTH = 8  # tokens do not share this many characters with a text by chance
_INSIDE_WORD = re.compile(r"[A-Za-z0-9_]{2}")


def write_text(root: Any, slot: Slot, text: str) -> None:
    """Sets the slot's text, and drops the token lists on the way to the slot that would give the old text away."""
    old_text = slot.get()
    slot.set(text)
    node = root
    for step in slot.path:
        if isinstance(node, dict):
            _drop_revealing_tokens(node, old_text, text)
        node = node[step]


def _drop_revealing_tokens(node: dict[str, Any], old_text: str, new_text: str) -> None:
    for key in _LOGPROBS_KEYS:
        logprobs = node.get(key)
        if logprobs and _reveals_change(_token_text(logprobs), old_text, new_text):
            node[key] = [] if isinstance(logprobs, list) else None
    if node.get("token_ids"):
        node["token_ids"] = None


def _reveals_change(token_text: str, old_text: str, new_text: str) -> bool:
    """Whether the tokens spell the old text, or the beginning of what was replaced in it."""
    if not token_text:
        return False
    if token_text == old_text:
        return True
    pairs = enumerate(zip(old_text, new_text, strict=False))
    first_difference = next((offset for offset, (old, new) in pairs if old != new), len(new_text))
    sample = old_text[first_difference : first_difference + _SAMPLE_LENGTH]
    return len(sample) == _SAMPLE_LENGTH and sample in token_text


def _token_text(logprobs: Any) -> str:
    """Returns the text that the tokens spell, in whichever API's shape they are listed."""
    tokens = member(logprobs, "tokens")
    if isinstance(tokens, list):
        return "".join(map(str, tokens))
    listed = member(logprobs, "content") or member(logprobs, "refusal") or member(logprobs, "chosenCandidates")
    encoded = bytearray()
    for token in objects(listed or logprobs):
        try:
            encoded += bytes(list(token["bytes"]))  # a token may be part of a character
        except (KeyError, TypeError, ValueError):
            encoded += str(token.get("token")).encode("utf-8", "replace")
    return encoded.decode("utf-8", "replace")


def move_spans(spans: Sequence[Span], channel_of: Callable[[Path], Channel | None]) -> bool:
    """Moves citations' offsets to where their text stands after the edits. Returns whether any has moved.

    A span that did not fit the text as it came is left alone, since its meaning could only be guessed.
    """
    moved = False
    for span in spans:
        channel = channel_of(span.text)
        if channel is None or not channel.edited:
            continue
        if not _fits_source(span, channel):
            continue
        for key in span.keys:
            old_offset = span.owner[key]
            new_offset = channel.output_offset(_in_characters(old_offset, span, channel), span.in_bytes)
            span.owner[key] = new_offset
            moved |= new_offset != old_offset
    return moved


def _in_characters(offset: int, span: Span, channel: Channel) -> int:
    if not span.in_bytes:
        return offset
    bytes_before = channel.source.encode("utf-8", "replace")[:offset]
    return len(bytes_before.decode("utf-8", "ignore"))


def _fits_source(span: Span, channel: Channel) -> bool:
    """Whether the span's offsets make sense in the text as it came. The best evidence that the span has decides."""
    offsets = [_in_characters(span.owner[key], span, channel) for key in span.keys]
    start, end = [0, *offsets][-2:]  # a start of 0 may be left out

    # A span that quotes its text must cover that quote. The quote has been restored already.
    quote = span.owner.get("text")
    if isinstance(quote, str):
        return channel.output[channel.output_offset(start) : channel.output_offset(end)] == quote

    # A span that is as long as a Markdown link to its URL must begin at such a link.
    source = channel.source
    url = span.owner.get("url")
    if isinstance(url, str):
        links = re.finditer(rf"(\()?\[[^\[\]]*\]\({re.escape(url)}\)(?(1)\))", source)  # [title](url) or ([title](url))
        link_starts = [link.start() for link in links if len(link[0]) == end - start]
        if link_starts:
            return start in link_starts

    # Any other span must not cut a word.
    return not any(offset > 0 and _INSIDE_WORD.match(source, offset - 1) for offset in offsets)
