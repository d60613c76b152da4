"""What a wire format tells the pipeline: where its text is, and how it refuses."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from guards.formats import document
from guards.formats.framing import Event, Framing, ServerSentEvents
from guards.formats.slots import Path, Slot

Json = dict[str, Any]


class Claim(IntEnum):
    """How strongly a path says that a request is in a format."""

    NONE = 0
    POSSIBLE = 1  # other APIs use this path too: it is a model call if its body fits
    LIKELY = 2  # and it is refused if its body cannot be read
    CERTAIN = 3


class Reply(NamedTuple):
    status: int
    content_type: str
    body: bytes

    @classmethod
    def json(cls, status: int, value: Any) -> "Reply":
        return cls(status, "application/json", document.dump(value).encode())


class Piece(NamedTuple):
    slot: Slot
    channel: Path | None = None
    """Names the text that this piece continues. None for a text that is complete."""


@dataclass(slots=True)
class Reading:
    pieces: list[Piece] = field(default_factory=list)
    ends: Sequence[Path] = ()
    """After this event, no channel whose name begins with one of these goes on."""


class Outgoing(NamedTuple):
    """An event that the guard makes itself."""

    data: Any  # a string is sent as it is, anything else as JSON
    name: str = ""

    def write(self, framing: Framing) -> bytes:
        return framing.write(self.data if isinstance(self.data, str) else document.dump(self.data), self.name)


class StreamReader(ABC):
    """Follows one streamed answer."""

    @abstractmethod
    def read(self, event: Event) -> Reading:
        """Called for each event that has a payload, as it arrives."""

    @abstractmethod
    def sent(self, event: Event) -> None:
        """Called when the event has gone to the client, which a refusal has to continue from."""

    @abstractmethod
    def carrier(self, event: Event, piece: Piece, text: str) -> Outgoing | None:
        """An event that adds `text` to the channel of a piece of `event`, and says nothing else."""

    @abstractmethod
    def refuse(self, message: str) -> list[Outgoing]:
        """The events that add `message` to what was sent, and end the answer."""

    @abstractmethod
    def fail(self, status: int, message: str) -> list[Outgoing]:
        """The events that end the stream with an error."""

    def deny(self, status: int, message: str) -> list[Outgoing]:
        """The status line has gone out already, so a refusal that is an error comes as an event."""
        return self.fail(status, message) if status >= 400 else self.refuse(message)


class Format(ABC):
    """Implement the abstract methods and add an instance to `FORMATS`."""

    name: str

    @abstractmethod
    def claim(self, path: str) -> Claim:
        """`path` is in lower case, decoded, and without its query or a final slash."""

    @abstractmethod
    def fits(self, request: Json) -> bool:
        """Whether a body looks like this format's request."""

    @abstractmethod
    def request_slots(self, request: Json) -> list[Slot]:
        """The conversation comes last, so that a longer one only adds slots at the end."""

    @abstractmethod
    def answer_slots(self, request: Json, answer: Any) -> list[Slot]: ...

    @abstractmethod
    def reader(self, request: Json) -> StreamReader: ...

    @abstractmethod
    def answer(self, request: Json, text: str) -> Json:
        """A complete answer that says `text`."""

    @abstractmethod
    def error(self, status: int, message: str) -> Json: ...

    def mend(self, request: Json, refusal: str) -> bool:
        """Removes from the history what a cut answer left unfinished. Returns whether there was any."""
        return False

    def wants_stream(self, request: Json) -> bool:
        return request.get("stream") in (True, "true")

    def framing(self) -> Framing:
        return ServerSentEvents()

    def refusal(self, request: Json, status: int, message: str) -> Reply:
        if status >= 400:
            return Reply.json(status, self.error(status, message))
        if not self.wants_stream(request):
            return Reply.json(status, self.answer(request, message))
        framing = self.framing()
        events = self.reader(request).refuse(message)
        return Reply(status, framing.content_type, b"".join(event.write(framing) for event in events))


def member(node: Any, *keys: str) -> Any:
    """What stands at `keys` below `node`, or None: a client or a server may send any shape."""
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def objects(node: Any) -> list[Json]:
    """The objects in what should be a list of them."""
    return [item for item in node if isinstance(item, dict)] if isinstance(node, list) else []


def index_of(item: Any, default: int = 0) -> int:
    index = member(item, "index")
    return index if isinstance(index, int) else default
