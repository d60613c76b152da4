"""The interface through which the proxy passes a streamed answer."""

from typing import Protocol


class Waiter(Protocol):
    async def wait(self) -> None:
        """Returns when a check has finished or a timer has run out."""


class Relay(Waiter, Protocol):
    """Takes the upstream's bytes. Each method that returns bytes returns those to send to the client."""

    @property
    def finished(self) -> bool:
        """Whether all output has been returned. If the upstream has not ended yet, the caller cancels it."""

    @property
    def broken(self) -> bool:
        """Whether the relay has failed, and only breaking off the response can tell the client so."""

    @property
    def waiting(self) -> bool:
        """Whether there may be output without more input. The caller then awaits `wait` and calls `resume`."""

    def feed(self, data: bytes) -> bytes:
        """Takes the upstream's next packet."""

    def end(self, complete: bool = True) -> bytes:
        """Tells the relay that the upstream has ended. `complete` is False if it broke off."""

    def resume(self) -> bytes:
        """Goes on after `wait`."""

    def fail(self, error: Exception) -> bytes:
        """Ends the stream with an error."""

    def close(self) -> None:
        """Cancels whatever is still running."""
