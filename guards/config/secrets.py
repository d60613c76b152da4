"""References to values that are kept outside the config: the environment and HashiCorp Vault."""

import os
import re
from typing import Any
from urllib.parse import quote

from guards.wire.members import member

_VARIABLE = re.compile(r"\$(\$?)\{(?:([A-Za-z_]\w*)|\{\s*([A-Za-z_]\w*)\s*\})\}")
_WITH_DEFAULT = re.compile(r"(?<!\$)\$\{\{?\s*[A-Za-z_]\w*:[-=?]")
_WHOLE = re.compile(r"(?i)\$(secret|env)://(.*)")


def variable(name: str) -> str:
    """Raises ValueError: going on without the value could weaken the policy."""
    if not os.environ.get(name):
        raise ValueError(
            f"the environment variable {name} is not set, or is empty. "
            f"Set it, or write $${{{name}}} for the literal text"
        )
    return os.environ[name]


def expand(text: str) -> str:
    """Raises ValueError."""
    if whole := _WHOLE.fullmatch(text):
        return variable(whole[2]) if whole[1].lower() == "env" else _from_vault(whole[2])
    if _WITH_DEFAULT.search(text):
        raise ValueError("a default for a variable is not supported. Write ${NAME}, and set it")
    return _VARIABLE.sub(lambda m: m[0][1:] if m[1] else variable(m[2] or m[3]), text)


def _from_vault(reference: str) -> str:
    manager, *steps = reference.split("/")
    if manager != "vault" or not steps or not all(steps):
        raise ValueError("of the secret managers only Vault is implemented. Write $secret://vault/PATH/FIELD")
    *folders, name = steps
    prefix = os.environ.get("VAULT_PREFIX", "kv/apisix").strip("/")
    # APISIX's form begins with the id of a Vault connection, which stands for the prefix.
    paths = ["/".join([prefix, *folders[1:]]), "/".join(folders)]
    for path in filter(None, paths if not folders or folders[0].isdecimal() else reversed(paths)):
        data = _read(path)
        value = member(data, "data", "data", name) or member(data, "data", name)  # KV 2, KV 1
        if isinstance(value, str | int):
            return str(value)
    tried = " or ".join(filter(None, paths))
    raise ValueError(f"Vault shows no field '{name}' at {tried}. Check the path, VAULT_PREFIX and VAULT_TOKEN")


def _read(path: str) -> Any:
    import httpx

    from guards.moderation.http import trust

    headers = {"X-Vault-Token": variable("VAULT_TOKEN").strip()}
    if namespace := os.environ.get("VAULT_NAMESPACE"):
        headers["X-Vault-Namespace"] = namespace
    url = f"{variable('VAULT_ADDR').rstrip('/')}/v1/{quote(path)}"
    try:
        response = httpx.get(url, headers=headers, verify=trust(), trust_env=False, timeout=10)
        return None if response.status_code in (403, 404) else response.raise_for_status().json()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        raise ValueError(f"Vault gave no answer ({type(error).__name__}). Check VAULT_ADDR") from None
