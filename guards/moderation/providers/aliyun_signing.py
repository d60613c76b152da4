"""Aliyun's request signature, ACS3-HMAC-SHA256."""

import hashlib
import hmac
import secrets
import time
from collections.abc import Generator
from urllib.parse import quote

import httpx

_ALGORITHM = "ACS3-HMAC-SHA256"


class AliyunAuth(httpx.Auth):
    requires_request_body = True

    def __init__(self, key_id: str, secret: str, security_token: str = "") -> None:
        self._key_id, self._secret, self._token = key_id, secret, security_token

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        headers, content = request.headers, hashlib.sha256(request.content).hexdigest()
        headers["x-acs-date"] = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        headers["x-acs-signature-nonce"] = secrets.token_hex(16)
        headers["x-acs-content-sha256"] = content
        if self._token:
            headers["x-acs-security-token"] = self._token

        names = sorted(name for name in headers if name in ("host", "content-type") or name.startswith("x-acs-"))
        query = "&".join(f"{name}={quote(value, safe='')}" for name, value in sorted(request.url.params.items()))
        fields = "".join(f"{name}:{headers[name].strip()}\n" for name in names)
        canonical = "\n".join([request.method, request.url.path, query, fields, ";".join(names), content])
        to_sign = f"{_ALGORITHM}\n{hashlib.sha256(canonical.encode()).hexdigest()}"
        signature = hmac.digest(self._secret.encode(), to_sign.encode(), "sha256").hex()
        headers["authorization"] = (
            f"{_ALGORITHM} Credential={self._key_id},SignedHeaders={';'.join(names)},Signature={signature}"
        )
        yield request
