"""References to values that are kept outside the config: the environment and HashiCorp Vault."""

import os
import re
from typing import Any
from urllib.parse import quote

from guards.wire.members import member

# ${NAME} or ${{NAME}}. A second dollar sign in front makes it literal text.
_VARIABLE = re.compile(r"\$(?P<escape>\$?)\{(?:(?P<single>[A-Za-z_]\w*)|\{\s*(?P<double>[A-Za-z_]\w*)\s*\})\}")
# ${NAME:-default} and the like.
_WITH_DEFAULT = re.compile(r"(?<!\$)\$\{\{?\s*[A-Za-z_]\w*:[-=?]")
# APISIX's $env://NAME and $secret://vault/PATH/FIELD, which make up a whole value.
_URI = re.compile(r"(?i)\$(?P<scheme>secret|env)://(?P<target>.*)")


def variable(name: str) -> str:
    """Returns an environment variable. Raises ValueError if it has no value, since that could weaken the policy."""
    if not os.environ.get(name):
        raise ValueError(
            f"the environment variable {name} is not set, or is empty. "
            f"Set it, or write $${{{name}}} for the literal text"
        )
    return os.environ[name]


def expand(text: str) -> str:
    """Replaces each reference in the text with its value. Raises ValueError."""
    if uri := _URI.fullmatch(text):
        if uri["scheme"].lower() == "env":
            return variable(uri["target"])
        return _from_vault(uri["target"])
    if _WITH_DEFAULT.search(text):
        raise ValueError("a default for a variable is not supported. Write ${NAME}, and set it")
    return _VARIABLE.sub(_expand_variable, text)


def _expand_variable(reference: re.Match[str]) -> str:
    if reference["escape"]:
        return reference[0].removeprefix("$")
    return variable(reference["single"] or reference["double"])


def _from_vault(reference: str) -> str:
    manager, *steps = reference.split("/")
    has_path = steps and all(steps)
    if manager != "vault" or not has_path:
        raise ValueError("of the secret managers only Vault is implemented. Write $secret://vault/PATH/FIELD")
    *folders, name = steps
    prefix = os.environ.get("VAULT_PREFIX", "kv/apisix").strip("/")
    # In APISIX's form, the first folder is the id of a Vault connection, which stands for the prefix.
    apisix_path = "/".join([prefix, *folders[1:]])
    literal_path = "/".join(folders)
    paths = [path for path in (apisix_path, literal_path) if path]
    looks_like_apisix = not folders or folders[0].isdecimal()
    likeliest_first = paths if looks_like_apisix else paths[::-1]
    for path in likeliest_first:
        answer = _read_from_vault(path)
        # Version 2 of Vault's key-value engine nests the fields one level deeper than version 1.
        value = member(answer, "data", "data", name) or member(answer, "data", name)
        if isinstance(value, str | int):
            return str(value)
    tried = " or ".join(paths)
    raise ValueError(f"Vault shows no field '{name}' at {tried}. Check the path, VAULT_PREFIX and VAULT_TOKEN")


def _read_from_vault(path: str) -> Any:
    """Returns Vault's answer, or None if the path does not exist or the token may not read it."""
    import httpx

    from guards.moderation.http import trust

    headers = {"X-Vault-Token": variable("VAULT_TOKEN").strip()}
    if namespace := os.environ.get("VAULT_NAMESPACE"):
        headers["X-Vault-Namespace"] = namespace
    url = f"{variable('VAULT_ADDR').rstrip('/')}/v1/{quote(path)}"
    try:
        response = httpx.get(url, headers=headers, verify=trust(), trust_env=False, timeout=10)
        if response.status_code in (403, 404):
            return None
        return response.raise_for_status().json()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        raise ValueError(f"Vault gave no answer ({type(error).__name__}). Check VAULT_ADDR") from None
