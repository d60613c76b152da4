"""Passes a stream on unchanged while a guard reads a copy for the report, as under `mode: watch`."""

from guards.pipeline.answer.stream import GuardedStream


class WatchedStream:
    """Implements `Relay`. It returns the upstream's bytes at once, and discards what the guard returns."""

    broken = False

    def __init__(self, guard: GuardedStream) -> None:
        self._guard = guard
        self._ended = False

    @property
    def finished(self) -> bool:
        return self._ended and self._guard.finished

    @property
    def waiting(self) -> bool:
        return self._guard.waiting

    def feed(self, data: bytes) -> bytes:
        self._guard.feed(data)
        return data

    def end(self, complete: bool = True) -> bytes:
        self._ended = True
        self._guard.end(complete)
        return b""

    async def wait(self) -> None:
        await self._guard.wait()

    def fail(self, error: Exception) -> bytes:
        self._guard.fail(error)
        return b""

    def close(self) -> None:
        self._guard.close()

    def resume(self) -> bytes:
        self._guard.resume()
        return b""
