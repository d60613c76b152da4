"""What the proxy passes a streamed answer through."""

from typing import Protocol


class Waiter(Protocol):
    async def wait(self) -> None: ...


class Relay(Waiter, Protocol):
    """The methods that return bytes return those for the client."""

    @property
    def finished(self) -> bool:
        """Nothing more will come out. Before the upstream's end, this means: cancel the upstream."""

    @property
    def broken(self) -> bool:
        """It has failed, and only breaking off the response can tell the client so."""

    @property
    def waiting(self) -> bool:
        """Whether there may be output with no more input: await `wait`, then call `resume`."""

    def feed(self, data: bytes) -> bytes: ...

    def end(self, complete: bool = True) -> bytes: ...

    def resume(self) -> bytes: ...

    def fail(self, error: Exception) -> bytes:
        """Ends it with an error."""

    def close(self) -> None: ...
