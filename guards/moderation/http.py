"""Calls to a service over HTTP."""

import hashlib
import logging
import re
import ssl
from functools import cache, partial
from typing import Any

from pydantic import SecretStr

from guards.common.cancelling import in_cancel_scope
from guards.common.errors import Transient, Unavailable

# mitmproxy shows every logger's lines, and these libraries would log their requests.
for _name in ("httpx", "httpcore", "botocore", "boto3", "urllib3"):
    logging.getLogger(_name).setLevel(logging.WARNING)


def token(value: object) -> str:
    """Reduces a service's code, label or id to characters and a length that are safe in a log line."""
    return re.sub(r"[^\w .*/:-]", "?", str(value or ""))[:80]


@cache
def trust() -> ssl.SSLContext:
    """Returns a TLS context that trusts the public roots, and also those of the system or of SSL_CERT_FILE."""
    import certifi

    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context


class HttpService:
    def __init__(self, ssl_verify: bool, idle_connections: int = 30, idle_seconds: float = 60) -> None:
        import httpx  # imported late, so that a config with no moderation service starts sooner

        self._client = httpx.AsyncClient(
            verify=ssl_verify and trust(),
            trust_env=False,  # HTTP(S)_PROXY may well point at this proxy
            timeout=None,  # the caller's time limit covers all tries together
            limits=httpx.Limits(max_keepalive_connections=idle_connections, keepalive_expiry=idle_seconds),
        )

    async def post(self, url: str, **options: Any) -> tuple[int, Any]:
        """Returns the status and the parsed body. The body is None if it is not JSON."""
        import httpx

        try:
            response = await in_cancel_scope(partial(self._client.post, url, **options))
        except httpx.HTTPError as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            fix = "trust its CA through SSL_CERT_FILE" if untrusted else "check `endpoint` and the network"
            raise Transient(f"it cannot be reached ({type(error).__name__}); {fix}") from None
        try:
            return response.status_code, response.json()
        except ValueError:
            return response.status_code, None


class BearerService(HttpService):
    """A JSON API in OpenAI's style."""

    def __init__(self, endpoint: str, key: SecretStr, ssl_verify: bool) -> None:
        super().__init__(ssl_verify)
        self._endpoint = endpoint.rstrip("/")
        secret = key.get_secret_value().strip()
        self._headers = {"authorization": f"Bearer {secret}"} if secret else {}
        self.account = f"{endpoint} {hashlib.sha256(secret.encode()).hexdigest()[:16]}"

    async def call(self, path: str, request: Any) -> Any:
        status, answer = await self.post(f"{self._endpoint}/{path}", json=request, headers=self._headers)
        if status == 429:
            raise Transient("it answered 429: its quota is used up; lower `qps`")
        if status >= 500:
            raise Transient(f"it answered {status}: it has an internal error; try again later")
        if status != 200:
            raise Unavailable(f"it answered {status}: check `api_key`, `model` and `endpoint`")
        return answer
