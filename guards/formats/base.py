"""What a wire format tells the pipeline: where its text is, and how it refuses."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, Literal, NamedTuple

from guards.formats.citations import Span
from guards.wire import document
from guards.wire.framing import Event, Framing, JsonLines, ServerSentEvents
from guards.wire.head import Head
from guards.wire.members import Json
from guards.wire.slots import Kind, Path, Slot, find_slots

JSON_LINES = ("ndjson", "jsonl", "json-lines", "jsonlines", "stream+json")
"""How the media types of a JSON value a line end."""

CLAIMING_HEADERS = ("content-type", "accept", "upgrade", "mcp-protocol-version", "mcp-session-id")


class Claim(IntEnum):
    """How strongly a request's head says that it is in a format."""

    NONE = 0
    POSSIBLE = 1  # other APIs use this path too: it is a model call if its body fits
    LIKELY = 2  # and it is refused if its body cannot be read
    CERTAIN = 3

    def when(self, condition: object) -> "Claim":
        return self if condition else Claim.NONE


class Reply(NamedTuple):
    status: int
    content_type: str
    body: bytes

    @classmethod
    def json(cls, status: int, value: Any) -> "Reply":
        return cls(status, "application/json", document.dump(value).encode())


class Refusal(NamedTuple):
    status: int
    message: str
    bare: bool = False
    """The message is the whole body, with nothing of the format around it."""
    raw: Reply | None = None
    """What an API that we do not know gets in its place."""

    def bare_reply(self, status: int) -> Reply:
        content_type = "application/json" if self.message.startswith("{") else "text/plain; charset=utf-8"
        return Reply(status, content_type, self.message.encode("utf-8", "replace"))


class Piece(NamedTuple):
    slot: Slot
    channel: Path | None = None
    """Names the text that this piece continues. None for a text that is complete."""
    cumulative: bool = False
    """The piece repeats all of its channel's text so far."""


@dataclass(slots=True)
class Reading:
    pieces: list[Piece] = field(default_factory=list)
    ends: Sequence[Path] = ()
    """After this event, no channel whose name begins with one of these goes on. `()` ends the answer."""
    spans: Sequence[Span] = ()


class Outgoing(NamedTuple):
    """An event that the guard makes itself."""

    data: Any  # a string is sent as it is, anything else as JSON
    name: str = ""

    def write(self, framing: Framing) -> bytes:
        return framing.write(self.data if isinstance(self.data, str) else document.dump(self.data), self.name)


class StreamReader:
    """Follows one streamed answer. As it is, it takes each event for a whole answer."""

    when_blocked: ClassVar[Literal["wait", "carry", "close"]] = "wait"
    """What becomes of a channel's undecided end that holds up other channels. See `carrier`."""
    has_error_event: ClassVar[bool] = True
    """Whether clients are known to take what `fail` gives for an error."""
    follows_text: ClassVar[bool] = True
    """Whether `sent` learns anything from an event that differs from the last in its text alone."""

    def __init__(self, format: "Format") -> None:
        self.format = format

    def read(self, event: Event) -> Reading:
        """Called for each event that has a payload, as it arrives."""
        return Reading([Piece(slot) for slot in self.format.answer_slots(event.data)])

    def sent(self, event: Event) -> None:
        """Called when the event has gone to the client, which a refusal has to continue from."""

    def carrier(self, event: Event, piece: Piece, text: str) -> Outgoing:
        """An event that adds `text` to the channel of a piece of `event`, and says nothing else."""
        raise NotImplementedError

    def refuse(self, message: str) -> list[Outgoing]:
        """The events that add `message` to what was sent, and end the answer."""
        return self.fail(400, message)

    def fail(self, status: int, message: str) -> list[Outgoing]:
        """The events that end the stream with an error."""
        return [Outgoing(self.format.error(status, message))]

    def deny(self, refusal: Refusal) -> list[Outgoing]:
        """The status line has gone out already, so a refusal that is an error comes as an event."""
        if refusal.status >= 400:
            return self.fail(refusal.status, refusal.message)
        return [Outgoing(refusal.message)] if refusal.bare else self.refuse(refusal.message)


class Format(ABC):
    """One request in an API's format. Write the abstract methods, and add the class to `FORMATS`.

    `parts` has what only some APIs need: kept conversations, repairing history, citations and instructions.
    """

    name: ClassVar[str]
    model_text_keys: ClassVar[frozenset[str]] = frozenset()
    """The keys of an answer or an event below which the model's own words stand. These are moderated."""
    has_answer_text = True
    masked_by_default: ClassVar[bool] = True
    known_by_body: ClassVar[bool] = False
    """Whether `fits` is sure enough to go by alone, on a route."""
    takes_lists: ClassVar[bool] = False
    """Whether a body may be a list of requests. It is then given as `{"batch": [...]}`."""

    def __init__(self, head: Head, request: Json) -> None:
        self.head, self.request = head, request

    @classmethod
    @abstractmethod
    def claim(cls, head: Head) -> Claim:
        """Goes by the method, the path and `CLAIMING_HEADERS` alone: the answer is remembered under those."""

    @classmethod
    def fits(cls, request: Json) -> bool:
        """Whether a body looks like this format's request."""
        return False

    @classmethod
    def has_get(cls, head: Head) -> bool:
        """Whether a request that has no body gets an answer in this format."""
        return False

    @abstractmethod
    def request_slots(self) -> list[Slot]:
        """The conversation comes last, so that a longer one only adds slots at the end."""

    @abstractmethod
    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        """What stands under `key` in an answer or an event."""

    @abstractmethod
    def error(self, status: int, message: str) -> Json: ...

    def answer(self, text: str) -> Any:
        """A complete answer that says `text`. None where an answer has no place for words."""
        return None

    def answer_slots(self, answer: Any) -> list[Slot]:
        slots = find_slots(answer, self.classify_answer)
        for slot in slots:
            slot.role = "assistant" if self.is_model_text(slot.path) else ""
        return slots

    def is_model_text(self, path: Path) -> bool:
        return not self.model_text_keys.isdisjoint(path)

    def reader(self) -> StreamReader:
        return StreamReader(self)

    @property
    def model(self) -> str:
        model = self.request.get("model")
        return model if isinstance(model, str) else ""

    @property
    def wants_stream(self) -> bool:
        return self.request.get("stream") in (True, "true")

    def framing(self) -> Framing:
        """That of the stream that the request asks for."""
        return ServerSentEvents()

    def framing_of(self, media_type: str) -> Framing | None:
        """That of an answer with this type, if it is a stream's."""
        if media_type == "text/event-stream":
            return ServerSentEvents()
        return JsonLines() if media_type.endswith(JSON_LINES) else None

    def refusal(self, refusal: Refusal) -> Reply:
        status, message = refusal.status, refusal.message
        if refusal.bare:
            return refusal.bare_reply(status)
        answer = self.answer(message)
        if status >= 400 or answer is None:
            return Reply.json(max(status, 400), self.error(max(status, 400), message))
        if not self.wants_stream:
            return Reply.json(status, answer)
        framing = self.framing()
        events = [event.write(framing) for event in self.reader().refuse(message)]
        return Reply(status, framing.content_type, framing.separator(b"") + framing.join(events))
