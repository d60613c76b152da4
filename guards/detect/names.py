"""People and places, found by a token-classification model. It needs the `names` extra."""

import asyncio
import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from typing import Any

from guards.common import limits
from guards.common.lru import Lru
from guards.text.surrogates import without_surrogates

KINDS = {"PER": "person", "PERSON": "person", "LOC": "place", "GPE": "place", "ORG": "organization"}
INSTALL = 'In a clone of mitmguard, run: pip install ".[names]"'

_WINDOW, _OVERLAP, _BATCH = 256, 32, 8  # in tokens, and in windows
_WORD = re.compile(r"[^\W\u2e80-\u9fff]")
_JOINT = re.compile(r"\.? ?|[-'’]")

Span = tuple[int, int, str]


def is_installed() -> bool:
    return all(find_spec(name) for name in ("torch", "transformers"))


class NameModel:
    def __init__(self, model: str, threshold: float) -> None:
        """`model` is a name on Hugging Face or a folder. Raises OSError or ValueError."""
        import transformers

        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        self._tokenizer = transformers.AutoTokenizer.from_pretrained(model)
        self._model = transformers.AutoModelForTokenClassification.from_pretrained(model).eval()
        labels = self._model.config.id2label
        self._kinds = [KINDS.get(labels[at].rpartition("-")[2].upper(), "") for at in range(len(labels))]
        if not any(self._kinds):
            raise ValueError(f"it has none of the labels {', '.join(KINDS)}")
        self._threshold = threshold
        self._thread = ThreadPoolExecutor(1)  # the model uses every core by itself
        self._cache: Lru[list[Span]] = Lru(16 * limits.MB)

    async def find(self, text: str) -> list[Span]:
        if not re.search(r"[^\W\d_]{2}", text):
            return []
        text = without_surrogates(text)
        key = hashlib.sha256(text.encode()).digest()
        spans = self._cache.get(key)
        if spans is None:
            spans = await asyncio.get_running_loop().run_in_executor(self._thread, self._find, text)
            self._cache.put(key, spans, 100 * len(spans))
        return spans

    def _find(self, text: str) -> list[Span]:
        tokens = self._tokens(text)
        if text.islower() and len(text.title()) == len(text):
            # A model that learnt from edited prose goes by capitals, which chat often lacks.
            tokens += [token for token in self._tokens(text.title()) if token[2] == "person"]
        spans: list[Span] = []
        for start, end, kind in sorted(tokens):
            while start and _WORD.match(text[start]) and _WORD.match(text[start - 1]):
                start -= 1
            while end < len(text) and _WORD.match(text[end - 1]) and _WORD.match(text[end]):
                end += 1
            last = spans[-1] if spans else None
            if last and (start < last[1] or (kind == last[2] and _JOINT.fullmatch(text, last[1], start))):
                spans[-1] = last[0], max(end, last[1]), "person" if kind == "person" else last[2]
            else:
                spans.append((start, end, kind))
        return [span for span in spans if span[1] - span[0] > 1]

    def _tokens(self, text: str) -> list[Span]:
        import torch

        windows: Any = self._tokenizer(
            text,
            max_length=_WINDOW,
            stride=_OVERLAP,
            truncation=True,
            padding=True,
            return_overflowing_tokens=True,
            return_offsets_mapping=True,
            return_tensors="pt",
        )
        found, kinds = [], sorted(set(self._kinds) - {""})
        belongs = torch.tensor([[float(kind == each) for each in kinds] for kind in self._kinds])
        for at in range(0, len(windows["input_ids"]), _BATCH):
            batch = {name: windows[name][at : at + _BATCH] for name in ("input_ids", "attention_mask")}
            with torch.inference_mode():
                scores, best = (self._model(**batch).logits.softmax(-1) @ belongs).max(-1)
            for window, place in (scores >= self._threshold).nonzero().tolist():
                start, end = windows["offset_mapping"][at + window][place].tolist()
                if start < end:
                    found.append((start, end, kinds[best[window][place]]))
        return found
