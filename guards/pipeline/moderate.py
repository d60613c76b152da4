"""Puts an exchange's masked text and its attachments before a moderation service."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from guards.common.errors import Unavailable
from guards.common.offload import LARGE
from guards.detect.passages import Passages
from guards.formats.base import Refusal
from guards.formats.other import OtherApi
from guards.masking.masker import masked_texts
from guards.moderation.base import Check, Media
from guards.moderation.providers.aliyun_verdict import LEVELS
from guards.moderation.service import Result, Service
from guards.moderation.windows import differences
from guards.pipeline.context import Denied, ExchangeContext
from guards.pipeline.findings import find_all
from guards.telemetry.report import Phase
from guards.text.edits import Edit, by_text, splice
from guards.wire.attachments import Attachment
from guards.wire.paths import select, touches
from guards.wire.slots import Slot

_REMEMBERED_IDS = 20


@dataclass
class Judged:
    denial: Denied | None
    failure: Unavailable | None
    edits: list[list[Edit]]
    """For each text of the group."""
    level: str


def media_of(attachment: Attachment) -> Media | None:
    """None for what no service can fetch or read."""
    if attachment.is_recording or (attachment.url and not attachment.url.lower().startswith("http")):
        return None
    kind: Any = "image" if attachment.is_image else "file"
    return Media(kind, attachment.url, "" if attachment.url else attachment.base64)


def highest(levels: Sequence[str]) -> str:
    return max(levels, key=lambda level: LEVELS.get(level, -1), default="")


async def judge(
    context: ExchangeContext,
    service: Service,
    phase: Phase,
    groups: Sequence[Sequence[str] | Media],
    session_id: str = "",
    done: bool = True,
) -> list[Judged]:
    """The texts of a group, such as the parts of one message, are read as one."""
    reference = context.reference if phase == "response" else ""
    base = Check(phase, "", None, context.consumer, reference, context.chat_id, session_id, done)
    checks = [replace(base, media=g) if isinstance(g, Media) else replace(base, text="\n".join(g)) for g in groups]
    results = await service.judge(checks)
    return [
        Judged(
            _denial(context, service, result),
            result.failure,
            [] if isinstance(group, Media) else by_text(group, result.edits, gap=1),
            highest([verdict.level for verdict in result.verdicts]),
        )
        for group, result in zip(groups, results, strict=True)
    ]


async def judge_answer(
    context: ExchangeContext, service: Service, texts: Sequence[str], session_id: str = "", done: bool = True
) -> Judged:
    """Raises Denied or Unavailable. An answer may hold values too, which the service must not see."""
    passages = Passages(texts)
    findings = await find_all(context.policy, passages, sum(map(len, texts)) > LARGE)
    masked = masked_texts(passages, findings, context.vault.copy())
    (judged,) = await judge(context, service, "response", [masked], session_id, done)
    settle(context, "response", [judged])
    for at, (text, sent, edits) in enumerate(zip(texts, masked, judged.edits, strict=True)):
        if edits and sent != text:
            judged.edits[at] = differences(text, splice(sent, edits))
    return judged


def settle(context: ExchangeContext, phase: Phase, outcomes: Sequence[Judged]) -> None:
    """Raises the first denial, else the first failure unless the policy tolerates it."""
    if denial := next((each.denial for each in outcomes if each.denial), None):
        raise denial
    failure = next((each.failure for each in outcomes if each.failure), None)
    if failure and not context.tolerates(failure, phase):
        raise failure


def answer_slots_for(context: ExchangeContext, service: Service, answer: Any, slots: Sequence[Slot]) -> list[Slot]:
    """The model's own words, and what the service's paths select. In an unknown API, paths are all we have."""
    selected = select(answer, service.response_paths)
    only_paths = isinstance(context.format, OtherApi) and service.response_paths and answer is not None
    return [slot for slot in slots if (slot.role and not only_paths) or (selected and touches(slot.path, selected))]


def _denial(context: ExchangeContext, service: Service, result: Result) -> Denied | None:
    verdict, ids = result.denial, context.report.request_ids
    # A denial's id is the one that matters, so it goes last.
    ids += [each.request_id for each in (*result.verdicts, verdict) if each and each.request_id]
    del ids[:-_REMEMBERED_IDS]
    if verdict is None:
        return None
    settings, default = service.settings, context.policy.refusal
    message = settings.message or verdict.message or default.message
    refusal = Refusal(settings.status or default.status, message, settings.bare_refusal)
    reason = f"{service.name} found {verdict.label}" + f" (request {verdict.request_id})" * bool(verdict.request_id)
    return Denied(refusal, verdict.label, reason, verdict.level)


async def judge_attachments(context: ExchangeContext, service: Service, attachments: Sequence[Attachment]) -> None:
    """Those of an answer. Raises Denied or Unavailable."""
    media = [each for each in map(media_of, attachments) if each and service.moderator.accepts("response", each)]
    if media:
        settle(context, "response", await judge(context, service, "response", media))
