"""Lets a stream's text through as one moderation service passes it.

One check is out at a time, so a service sees the batches in order, and what arrives meanwhile
makes the next batch. A batch begins with the end of the one before, so a phrase across the two is
seen whole. While text keeps coming, that end is held back until the next batch has passed too:
none of such a phrase goes out. When the upstream pauses, it is let go.
"""

import asyncio
import secrets
import time
from collections.abc import Callable

from guards.moderation.service import Service
from guards.moderation.windows import OVERLAP
from guards.pipeline.answer.channel import Channel, Track
from guards.pipeline.context import ExchangeContext
from guards.pipeline.moderate import Judged, highest, judge_answer

PAUSE = 0.25


class Gate:
    def __init__(self, context: ExchangeContext, service: Service, wake: Callable[[], None]) -> None:
        self.service = service
        self.holds_all = service.settings.stream == "final_packet"
        self.level = ""
        self._context, self._wake = context, wake
        self._tracks: list[Track] = []
        self._session = secrets.token_hex(16)
        self._since: float | None = None  # when the oldest unchecked text came
        self._task: asyncio.Task[Judged] | None = None
        self._batch: list[tuple[Track, int]] = []
        self._hold_back = 0
        self._last_text = ""
        self._told_done = False

    def watch(self, channel: Channel) -> None:
        self._tracks.append(Track(channel))

    @property
    def busy(self) -> bool:
        return self._task is not None

    @property
    def deadline(self) -> float | None:
        """When `advance` will have something to do, even if nothing arrives."""
        if self.busy or self.holds_all:
            return None
        times = [t.last_fed + PAUSE for t in self._tracks if t.passed < t.checked and not t.unchecked]
        if self._since is not None:
            times.append(self._since + self.service.settings.batch_seconds)
        return min(times, default=None)

    def advance(self, ended: bool) -> None:
        """Takes in a finished check and starts the next one that is due. Raises Denied."""
        if self.holds_all and not (ended or self._task):
            return
        now = time.monotonic()
        if self._task and self._task.done():
            task, self._task = self._task, None
            self._pass(task.result())
        for track in self._tracks:
            if not track.unchecked and (track.channel.closed or now >= track.last_fed + PAUSE):
                track.passed = track.checked
        self._tracks = [t for t in self._tracks if t.unchecked or not t.channel.closed]

        checking = sum(size for _, size in self._batch)
        waiting = sum(track.unchecked for track in self._tracks) - checking
        if waiting and self._since is None:
            self._since = now
        if self._task is None:
            settings = self.service.settings
            overdue = self._since is not None and now >= self._since + settings.batch_seconds
            if ended or (not self.holds_all and (overdue or waiting >= settings.batch_size)):
                self._start(ended, hold_back=0 if overdue else OVERLAP)

    def cancel(self) -> None:
        if self._task and not self._task.cancel() and not self._task.cancelled():
            self._task.exception()  # it has been seen, so asyncio need not log it

    def _start(self, done: bool, hold_back: int) -> None:
        self._batch = [(track, track.unchecked) for track in self._tracks if track.unchecked]
        texts = [track.text for track, _ in self._batch]
        if not texts:
            if not (self._last_text and self.service.moderator.follows_sessions) or self._told_done:
                return
            texts = [self._last_text]  # the service takes no call without content
        self._last_text, self._told_done = texts[-1][-OVERLAP:], done
        self._hold_back, self._since = hold_back, None
        self._task = asyncio.create_task(judge_answer(self._context, self.service, texts, self._session, done))
        self._task.add_done_callback(lambda _: self._wake())

    def _pass(self, judged: Judged) -> None:
        self.level = highest([self.level, judged.level])
        for (track, size), edits in zip(self._batch, judged.edits, strict=False):
            at = track.checked - len(track.context)
            track.channel.edit(edit._replace(start=edit.start + at, end=edit.end + at) for edit in edits)
            track.check_off(size, OVERLAP)
            track.passed = max(track.passed, track.checked - self._hold_back)
        self._batch = []
