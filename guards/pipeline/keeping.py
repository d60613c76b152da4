"""Keeps a vault for as long as the provider keeps the conversation.

A request with `previous_response_id` does not hold the values that its answer may speak of. So a
vault is stored under each id by which the provider's copy can be reached, together with the
caller's credential: no other caller can name it.

Stored form, version 1: the JSON `{"version": 1, "entries": [[value, placeholder, rule, restore], ...]}`.
"""

import hmac
import json
import logging

from guards.errors import Unavailable
from guards.masking.vault import Entry
from guards.pipeline.guarding import Guarding

CREDENTIAL_HEADERS = ("authorization", "api-key", "x-api-key", "x-goog-api-key")


def _key(guarding: Guarding, handle: str) -> bytes:
    head = guarding.head
    credentials = [head.headers.get(name) for name in CREDENTIAL_HEADERS]
    owner = ["vault", guarding.consumer, credentials, head.query.get("key"), handle]
    return hmac.digest(guarding.policy.key, json.dumps(owner).encode(), "sha256")


async def recall(guarding: Guarding) -> None:
    """Raises Unavailable: without the earlier values, one that is sent again could go unmasked."""
    if handles := guarding.format.recalls():
        for stored in await guarding.policy.store.get("vault", [_key(guarding, each) for each in handles]):
            for entry in json.loads(stored)["entries"] if stored else ():
                guarding.vault.recall(Entry(*entry))


async def keep(guarding: Guarding, handles: list[str]) -> None:
    seconds = guarding.policy.config.vault_seconds
    if not (handles and seconds and guarding.vault.entries):
        return
    stored = json.dumps({"version": 1, "entries": list(guarding.vault.entries.values())}).encode()
    try:
        for handle in handles:
            await guarding.policy.store.put("vault", _key(guarding, handle), stored, seconds)
    except Unavailable as error:
        guarding.log(logging.WARNING, f"later turns will not have this one's values restored: {error}")
