"""A request through the guards in order: deny words, mask, moderate."""

import asyncio
from collections import defaultdict
from itertools import islice

from guards.formats.attachments import Attachment
from guards.formats.document import Edit, splice
from guards.formats.other import OtherApi, select, touches
from guards.formats.slots import Kind, Slot
from guards.masking.masker import rewrite
from guards.moderation.base import Media
from guards.moderation.service import Service
from guards.pipeline import keeping
from guards.pipeline.call import Call
from guards.pipeline.enclosed import Enclosed
from guards.pipeline.finding import find_all
from guards.pipeline.guarding import Denied, Guarding
from guards.pipeline.heavy import aside
from guards.pipeline.history import NOTICE
from guards.pipeline.moderating import Judged, judge, media_of, settle
from guards.pipeline.texts import Text

HINT = "Some values here are replaced by placeholders. Wherever you need one, copy it exactly as it is written."
_REFERENCE_LENGTH = 2000

Place = tuple[int, int]
"""A text's index, and a passage's in it."""


class GuardedRequest:
    def __init__(self, guarding: Guarding, call: Call) -> None:
        self._guarding, self._policy, self._call = guarding, guarding.policy, call
        self._texts: list[Text] = []
        self._binary: list[tuple[int, Attachment]] = []  # each with the number of texts before it
        self._enclosed: list[Enclosed] = []
        for slot in call.slots:
            if slot.kind is Kind.MEDIA:
                self._attach(Attachment(call.format.request, slot))
            else:
                self._texts.append(Text(slot))
        self._masked: list[list[str]] = []
        self._overruled: dict[Place, list[Edit]] = defaultdict(list)
        self._withheld: set[Place] = set()

    def _attach(self, attachment: Attachment) -> None:
        if attachment.body is None:
            self._binary.append((len(self._texts), attachment))
            return
        enclosed = Enclosed(attachment, self._guarding.head)
        self._enclosed.append(enclosed)
        self._texts += map(Text, enclosed.slots)
        for inner in enclosed.attachments:
            self._attach(inner)

    async def guard(self) -> bool:
        """Changes the request through its slots, and returns whether it has. Raises Denied."""
        await aside((passage for text in self._texts for passage in text.passages), self._deny_words)
        if self._policy.settings.binary == "deny":
            for before, attachment in self._binary:
                reason = "it has an attachment that is not text, and `binary` is deny"
                self._withhold_attachment(before, attachment, Denied(self._policy.refusal, "binary", reason))
        await keeping.recall(self._guarding)
        masks = self._call.format.masked_by_default or self._policy.settings.mask.mcp
        if masks or self._policy.services or self._policy.settings.deny.rules:
            await self._mask(masks)
        if self._policy.services:
            await self._moderate()
        changed = self._write(masks)
        if self._policy.settings.mask.hint and self._guarding.vault.restores:
            changed |= self._call.format.instruct(HINT)
        return changed

    def _deny_words(self) -> None:
        words = self._policy.words
        for index, text in enumerate(self._texts if words else ()):
            for at, passage in enumerate(text.passages):
                if passage.scanned and (source := words.find(passage.text)):
                    self._withhold([(index, at)], self._guarding.word_denial(source))

    def _require_refused(self, index: int, slot: Slot, denial: Denied) -> None:
        """Raises the denial, unless the text at `index` has been refused in an earlier turn."""
        history, consumer = self._policy.history, self._guarding.consumer
        messages = [self._policy.settings.deny.message, denial.refusal.message]
        if slot.turn < 0 or index >= history.refused(self._texts, consumer, messages):
            history.remember(denial.refusal, self._texts, consumer)
            raise denial

    def _withhold(self, places: list[Place], denial: Denied) -> None:
        index = places[-1][0]
        self._require_refused(index, self._texts[index].slot, denial)
        self._withheld.update(places)

    def _withhold_attachment(self, before: int, attachment: Attachment, denial: Denied) -> None:
        self._require_refused(before, attachment.slot, denial)
        if not self._call.format.withhold(attachment.slot, NOTICE):
            raise denial
        self._binary = [pair for pair in self._binary if pair[1] is not attachment]
        self._call.changed = True

    async def _mask(self, for_upstream: bool) -> None:
        vault = self._guarding.vault if for_upstream else self._guarding.vault.copy()
        before = vault.counts.copy()
        # A withheld passage is scanned too: it may be what shows that a word elsewhere is a password.
        passages = [passage for text in self._texts for passage in text.passages]
        findings = await find_all(self._policy, passages)
        if denying := self._policy.settings.deny.rules:
            places = [(index, at) for index, text in enumerate(self._texts) for at in range(len(text.passages))]
            for place, found in zip(places, findings, strict=True):
                if name := next((each.rule.name for each in found if each.rule.name in denying), None):
                    self._withhold([place], Denied(self._policy.refusal, name, f"the rule {name} found a value"))
        masked = iter(await aside(passages, lambda: rewrite(passages, findings, vault)))
        self._masked = [list(islice(masked, len(text.passages))) for text in self._texts]
        if for_upstream:
            self._guarding.report.masked += vault.counts - before

    async def _moderate(self) -> None:
        given = [
            passage
            for text, passages in zip(self._texts, self._masked, strict=True)
            for passage in passages
            if text.slot.role not in ("", "assistant")
        ]
        self._guarding.reference = "\n".join(each[-_REFERENCE_LENGTH:] for each in given[-50:])[-_REFERENCE_LENGTH:]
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
                    self._overruled[place] += edits
            for (before, attachment, _), judged in zip(attachments, task.result()[len(turns) :], strict=True):
                if judged.denial:
                    self._withhold_attachment(before, attachment, judged.denial)
                else:
                    outcomes.append(judged)
        settle(self._guarding, "request", outcomes)

    async def _judge(
        self, service: Service, turns: list[list[Place]], attachments: list[tuple[int, Attachment, Media]]
    ) -> list[Judged]:
        texts = [[self._masked[index][at] for index, at in places] for places in turns]
        return await judge(self._guarding, service, "request", [*texts, *(media for _, _, media in attachments)])

    def _chosen_by(self, service: Service) -> tuple[list[list[Place]], list[tuple[int, Attachment, Media]]]:
        """The passages that the service is to see, by turn, and the attachments."""
        selected = select(self._call.root, service.request_paths)
        only_paths = isinstance(self._call.format, OtherApi) and service.request_paths
        answered = [text.slot.turn for text in self._texts if text.slot.role == "assistant"]
        last_turn = max((slot.turn for slot in self._call.slots), default=-1)
        since = max((turn for turn in answered if turn < last_turn), default=-1)

        def is_chosen(slot: Slot) -> bool:
            is_recent = service.settings.turns == "all" or slot.turn < 0 or slot.turn > since
            by_role = slot.role in service.settings.roles and is_recent and not only_paths
            return by_role or bool(selected and touches(slot.path, selected))

        turns: dict[int, list[Place]] = defaultdict(list)
        for index, text in enumerate(self._texts):
            if is_chosen(text.slot):
                places = [(index, at) for at in range(len(text.passages)) if (index, at) not in self._withheld]
                turns[text.slot.turn] += places
        attachments = [
            (before, attachment, media)
            for before, attachment in self._binary
            if is_chosen(attachment.slot)
            and (media := media_of(attachment))
            and service.moderator.accepts("request", media)
        ]
        return [places for places in turns.values() if places], attachments

    def _write(self, masks: bool) -> bool:
        changed = False
        for index, text in enumerate(self._texts):
            new = self._masked[index] if masks else [passage.text for passage in text.passages]
            for at in range(len(new)) if self._withheld or self._overruled else ():
                if (index, at) in self._withheld:
                    new[at] = NOTICE
                elif edits := self._overruled.get((index, at)):
                    new[at] = splice(self._masked[index][at], sorted(set(edits), key=lambda e: (e[0], -e[1])))
            changed |= text.write(new)
        for enclosed in reversed(self._enclosed) if changed else ():
            enclosed.write()
        return changed or self._call.changed
