"""A moderator in use: whole texts in, findings out, within its limits and through the cache."""

import asyncio
import hashlib
import json
import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from guards.common import limits
from guards.common.errors import Transient, Unavailable
from guards.moderation.base import Check, ModeratorSettings, Verdict
from guards.moderation.windows import differences, windows
from guards.store.base import Store
from guards.telemetry import metrics
from guards.text.edits import Edit
from guards.text.surrogates import without_surrogates
from guards.wire.paths import compile_path

_FIRST_PAUSE = 0.1


@dataclass
class Result:
    """For one text or attachment."""

    verdicts: list[Verdict] = field(default_factory=list)
    edits: list[Edit] = field(default_factory=list)
    failure: Unavailable | None = None

    @property
    def denial(self) -> Verdict | None:
        return next((verdict for verdict in self.verdicts if verdict.denied), None)


class Service:
    def __init__(self, settings: ModeratorSettings, store: Store) -> None:
        self.settings, self._store = settings, store
        self.name = settings.provider
        self.moderator = settings.build()
        self.request_paths = [compile_path(path) for path in settings.request_paths]
        self.response_paths = [compile_path(path) for path in settings.response_paths]
        self._qps = settings.qps or self.moderator.qps
        self._policy = settings.model_dump_json()

    async def judge(self, wholes: Sequence[Check]) -> list[Result]:
        parts = [(index, *part) for index, whole in enumerate(wholes) for part in self._parts(whole)]
        keys = [self._key(check) for _, _, check in parts]
        checks = {key: check for key, (_, _, check) in zip(keys, parts, strict=True)}
        known: dict[bytes, Verdict | Unavailable] = {**await self._cached(checks)}
        await self._ask({key: check for key, check in checks.items() if key not in known}, known)

        results = [Result() for _ in wholes]
        for key, (index, offset, check) in zip(keys, parts, strict=True):
            result, verdict = results[index], known[key]
            if isinstance(verdict, Unavailable):
                result.failure = verdict
                continue
            result.verdicts.append(verdict)
            if verdict.replacement is not None:
                result.edits += differences(check.text, verdict.replacement, offset)
        return results

    def _parts(self, whole: Check) -> list[tuple[int, Check]]:
        if whole.media:
            return [(0, whole)]
        wanted = self.settings.request_window if whole.phase == "request" else self.settings.response_window
        size = min(wanted or self.moderator.window, self.moderator.window)
        found = windows(without_surrogates(whole.text), size, self.moderator.counts_bytes)
        parts = [(at, replace(whole, text=text, done=False)) for at, text in found if text.strip()]
        return parts[:-1] + [(at, replace(last, done=whole.done)) for at, last in parts[-1:]]

    def _key(self, check: Check) -> bytes:
        parts = [self._policy, self.moderator.context(check), check.phase, check.text, check.media]
        return hashlib.sha256(json.dumps(parts).encode()).digest()

    def _is_cacheable(self, check: Check) -> bool:
        # In a session the service judges a batch with those before it.
        in_session = check.session_id and self.moderator.follows_sessions
        return bool(self.settings.cache_seconds) and not in_session

    async def _cached(self, checks: dict[bytes, Check]) -> dict[bytes, Verdict]:
        keys = [key for key, check in checks.items() if self._is_cacheable(check)]
        found = {}
        with suppress(Unavailable):  # the cache only saves calls
            for key, value in zip(keys, await self._store.get("verdict", keys), strict=True):
                if value:
                    found[key] = Verdict(*json.loads(value))
        metrics.CACHE_HITS.labels(self.name).inc(len(found))
        return found

    async def _ask(self, checks: dict[bytes, Check], known: dict[bytes, Verdict | Unavailable]) -> None:
        keys, size = list(checks), self.moderator.batch
        calls = [keys[at : at + size] for at in range(0, len(keys), size)]

        async def ask(call: list[bytes]) -> None:
            try:
                if len(calls) > self._qps * limits.current.quota_seconds:
                    limit = limits.named("quota_seconds")
                    raise Unavailable(f"the text needs {len(calls)} calls, too many for {limit}; raise `qps`")
                verdicts = await self._call([checks[key] for key in call])
            except Unavailable as error:
                known.update(dict.fromkeys(call, Unavailable(f"the {self.name} check failed: {error}")))
                return
            for key, verdict in zip(call, verdicts, strict=True):
                known[key] = verdict
                if self._is_cacheable(checks[key]):
                    with suppress(Unavailable):
                        value = json.dumps(verdict).encode()
                        await self._store.put("verdict", key, value, self.settings.cache_seconds)

        async with asyncio.TaskGroup() as group:
            for call in calls:
                group.create_task(ask(call))

    async def _take_turn(self, check: Check) -> None:
        if extra := self.moderator.extra_quota(check):
            await self._store.take_turn(f"{self.moderator.account} extra", extra)
        await self._store.take_turn(self.moderator.account, self._qps)

    async def _call(self, checks: list[Check]) -> list[Verdict]:
        """The time limit starts with the first try, so that a long text may wait for the quota."""
        try:
            async with asyncio.timeout(limits.current.quota_seconds):
                await self._take_turn(checks[0])
        except TimeoutError:
            raise Unavailable(f"its quota was busy for {limits.named('quota_seconds')}; raise `qps`") from None

        cause, pause = None, _FIRST_PAUSE
        with suppress(TimeoutError):
            async with asyncio.timeout(self.settings.timeout) as limit:
                while not limit.expired():  # the limit cancels once, and a client library may swallow that
                    try:
                        return await self._try(checks)
                    except Transient as error:
                        cause = error
                    if not limit.expired():
                        await asyncio.sleep(pause * random.uniform(1, 1.5))
                        pause *= 2
                        await self._take_turn(checks[0])
        if cause is None:
            metrics.SERVICE_ERRORS.labels(self.name).inc()
        raise cause or Unavailable(f"it gave no answer in {self.settings.timeout:g} s; raise `timeout`")

    async def _try(self, checks: list[Check]) -> list[Verdict]:
        with metrics.SERVICE_SECONDS.labels(self.name).time():
            try:
                verdicts = await self.moderator.check(checks)
                if len(verdicts) != len(checks):
                    raise Unavailable("its answer has no verdict; check `endpoint`")
            except Unavailable:
                metrics.SERVICE_ERRORS.labels(self.name).inc()
                raise
        return verdicts
