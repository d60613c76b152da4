"""A request through the guards in order: deny words, mask, moderate."""

import asyncio
from collections import defaultdict

from guards.common.offload import in_thread_if
from guards.detect.scan_cache import digest_of
from guards.detect.scanner import Sifted
from guards.formats.other import OtherApi
from guards.formats.parts import TakesInstructions
from guards.masking.masker import Findings, Hits, mask
from guards.masking.vault import Vault
from guards.moderation.base import Media
from guards.moderation.service import Service
from guards.pipeline import conversations
from guards.pipeline.context import Denied, ExchangeContext
from guards.pipeline.findings import find_all
from guards.pipeline.history import NOTICE
from guards.pipeline.moderate import Judged, judge, media_of, settle
from guards.pipeline.remembering import CallersMemory
from guards.pipeline.request.attachments import withhold
from guards.pipeline.request.contents import Contents
from guards.pipeline.request.recognise import Call
from guards.text.edits import Edit, in_order, splice
from guards.wire.attachments import Attachment
from guards.wire.paths import select, touches
from guards.wire.slots import Slot

HINT = "Some values here are replaced by placeholders. Wherever you need one, copy it exactly as it is written."
_REFERENCE_LENGTH = 2000


async def guard_request(context: ExchangeContext, call: Call) -> bool:
    """Changes the request through its slots, and returns whether it has. Raises Denied."""
    return await _Request(context, call, await in_thread_if(call.is_large, Contents, call, context.head)).guard()


class _Request:
    """Passages go by their numbers in the contents."""

    def __init__(self, context: ExchangeContext, call: Call, contents: Contents) -> None:
        self._context, self._policy, self._call, self._contents = context, context.policy, call, contents
        self._masked: dict[int, str] = {}
        self._overruled: dict[int, list[Edit]] = {}
        self._withheld: set[int] = set()
        self._detached: set[int] = set()  # the ids of withheld attachments
        self._refused: dict[str, int] = {}

    async def guard(self) -> bool:
        policy, settings, is_large = self._policy, self._policy.settings, self._call.is_large
        self._context.request_texts = self._contents.passages.texts
        sifted = await in_thread_if(is_large, policy.scanner.sift, self._contents.passages)
        for at, source in sifted.denied.items():
            self._withhold_found(at, self._context.word_denial(source))
        if settings.binary == "deny":
            for before, attachment in self._contents.binary:
                reason = "it has an attachment that is not text, and `binary` is deny"
                self._withhold_attachment(before, attachment, Denied(policy.refusal, "binary", reason))
        await conversations.recall(self._context)
        masks = self._call.format.masked_by_default or settings.mask.mcp
        if masks or policy.services or settings.deny.rules:
            await self._mask(sifted, masks)
        if policy.services:
            await self._moderate()
        changed = await in_thread_if(is_large, self._write, masks)
        if settings.mask.hint and self._context.vault.restores and isinstance(self._call.format, TakesInstructions):
            self._call.reshaped |= self._call.format.add_instruction(HINT)
        return changed or self._call.reshaped

    def _require_refused(self, index: int, slot: Slot, denial: Denied) -> None:
        """Raises the denial, unless the text at `index` has been refused in an earlier turn."""
        history, consumer = self._policy.history, self._context.consumer
        if (message := denial.refusal.message) not in self._refused:
            messages = [self._policy.settings.deny.message, message]
            self._refused[message] = history.refused(self._contents.texts, consumer, messages)
        if slot.turn < 0 or index >= self._refused[message]:
            history.remember(denial.refusal, self._contents.texts, consumer)
            raise denial

    def _withhold(self, numbers: list[int], denial: Denied) -> None:
        index = self._contents.owner(numbers[-1])
        self._require_refused(index, self._contents.texts[index].slot, denial)
        self._withheld.update(numbers)

    def _withhold_found(self, at: int, denial: Denied) -> None:
        """Joined parts go whole only where what is denied lies across them."""
        numbers = self._contents.joined.get(at, [at])
        if self._withheld.isdisjoint(numbers):
            self._withhold(numbers, denial)

    def _withhold_attachment(self, before: int, attachment: Attachment, denial: Denied) -> None:
        self._require_refused(before, attachment.slot, denial)
        if not withhold(self._call.format.request, attachment.slot, NOTICE):
            raise denial
        self._detached.add(id(attachment))
        self._call.reshaped = True

    async def _mask(self, sifted: Sifted, for_upstream: bool) -> None:
        vault = self._context.vault if for_upstream else self._context.vault.copy()
        vault.begin_request()
        # A withheld passage is scanned too: it may be what shows that a word elsewhere is a password.
        findings = await find_all(self._policy, self._contents.passages, self._call.is_large, sifted)
        for at in sorted(findings) if (denying := self._policy.settings.deny.rules) else ():
            if name := next((each.rule.name for each in findings[at] if each.rule.name in denying), None):
                self._withhold_found(at, Denied(self._policy.refusal, name, f"the rule {name} found a value"))
        memory = CallersMemory(self._context)
        remembered = await memory.find(self._contents.passages, self._call.is_large)
        self._masked = await in_thread_if(self._call.is_large, self._masked_texts, findings, vault, remembered)
        if not for_upstream:
            return
        if vault.masked:
            self._context.report.masked = vault.counts
            self._context.report.values = {digest_of(identity): rule for identity, rule in vault.masked.items()}
        if not self._policy.watches:
            await memory.remember(list(vault.met.values()))

    def _masked_texts(self, findings: Findings, vault: Vault, remembered: Hits) -> dict[int, str]:
        self._contents.share_findings(findings)
        return self._contents.edited(mask(self._contents.passages, findings, vault, remembered))

    def _masked_text(self, at: int) -> str:
        return self._masked.get(at, self._contents.passages.texts[at])

    async def _moderate(self) -> None:
        spoken = [text for text in self._contents.texts if text.slot.role not in ("", "assistant")]
        given = [self._masked_text(at) for text in spoken for at in text.numbers]
        self._context.reference = "\n".join(each[-_REFERENCE_LENGTH:] for each in given[-50:])[-_REFERENCE_LENGTH:]
        work = [(service, *self._chosen_by(service)) for service in self._policy.checking("request")]
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self._judge(*each)) for each in work]

        outcomes = []
        for (_, turns, attachments), task in zip(work, tasks, strict=True):
            for places, judged in zip(turns, task.result(), strict=False):
                if judged.denial:
                    self._withhold(places, judged.denial)
                    continue
                outcomes.append(judged)
                for place, edits in zip(places, judged.edits, strict=True):
                    self._overruled.setdefault(place, []).extend(edits)
            for (before, attachment, _), judged in zip(attachments, task.result()[len(turns) :], strict=True):
                if judged.denial:
                    self._withhold_attachment(before, attachment, judged.denial)
                else:
                    outcomes.append(judged)
        settle(self._context, "request", outcomes)

    async def _judge(
        self, service: Service, turns: list[list[int]], attachments: list[tuple[int, Attachment, Media]]
    ) -> list[Judged]:
        texts = [[self._masked_text(at) for at in places] for places in turns]
        return await judge(self._context, service, "request", [*texts, *(media for _, _, media in attachments)])

    def _chosen_by(self, service: Service) -> tuple[list[list[int]], list[tuple[int, Attachment, Media]]]:
        """The passages that the service is to see, by turn, and the attachments."""
        selected = select(self._call.root, service.request_paths)
        only_paths = isinstance(self._call.format, OtherApi) and service.request_paths
        answered = [text.slot.turn for text in self._contents.texts if text.slot.role == "assistant"]
        last_turn = max((slot.turn for slot in self._call.slots), default=-1)
        since = max((turn for turn in answered if turn < last_turn), default=-1)

        def is_chosen(slot: Slot) -> bool:
            is_recent = service.settings.turns == "all" or slot.turn < 0 or slot.turn > since
            by_role = slot.role in service.settings.roles and is_recent and not only_paths
            return by_role or bool(selected and touches(slot.path, selected))

        turns: dict[int, list[int]] = defaultdict(list)
        for text in self._contents.texts:
            if is_chosen(text.slot):
                turns[text.slot.turn] += [at for at in text.numbers if at not in self._withheld]
        attachments = [
            (before, attachment, media)
            for before, attachment in self._contents.binary
            if id(attachment) not in self._detached
            and is_chosen(attachment.slot)
            and (media := media_of(attachment))
            and service.moderator.accepts("request", media)
        ]
        return [places for places in turns.values() if places], attachments

    def _write(self, masks: bool) -> bool:
        new = dict(self._masked) if masks else {}
        for at, edits in self._overruled.items():
            if edits:
                new[at] = splice(self._masked_text(at), in_order(edits))
        new.update(dict.fromkeys(self._withheld, NOTICE))
        return self._contents.write(new)
