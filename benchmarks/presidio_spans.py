"""Reads a JSON list of texts, and writes what Presidio's pattern recognisers find in each.

It runs in an environment of its own. The recognisers are called directly, so no language model is
loaded, and every result counts, whatever its score.
"""

import json
import sys

import tldextract
from presidio_analyzer import predefined_recognizers as recognizers

# The email recogniser would fetch the public suffix list.
tldextract.extract = tldextract.TLDExtract(suffix_list_urls=(), cache_dir=None)

ALL = [getattr(recognizers, f"{name}Recognizer")() for name in ("Email", "Phone", "CreditCard", "Iban", "UsSsn", "Ip")]

json.dump(
    [
        [(r.start, r.end, r.entity_type) for each in ALL for r in each.analyze(text, each.supported_entities, None)]
        for text in json.load(sys.stdin)
    ],
    sys.stdout,
)
