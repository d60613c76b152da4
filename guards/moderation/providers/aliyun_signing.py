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
        self._key_id = key_id
        self._secret = secret
        self._token = security_token

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        headers = request.headers
        body_digest = hashlib.sha256(request.content).hexdigest()
        headers["x-acs-date"] = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        headers["x-acs-signature-nonce"] = secrets.token_hex(16)
        headers["x-acs-content-sha256"] = body_digest
        if self._token:
            headers["x-acs-security-token"] = self._token

        names = sorted(name for name in headers if name in ("host", "content-type") or name.startswith("x-acs-"))
        query = "&".join(f"{name}={quote(value, safe='')}" for name, value in sorted(request.url.params.items()))
        header_lines = "".join(f"{name}:{headers[name].strip()}\n" for name in names)
        signed_headers = ";".join(names)
        canonical = "\n".join([request.method, request.url.path, query, header_lines, signed_headers, body_digest])
        to_sign = f"{_ALGORITHM}\n{hashlib.sha256(canonical.encode()).hexdigest()}"
        signature = hmac.digest(self._secret.encode(), to_sign.encode(), "sha256").hex()
        headers["authorization"] = (
            f"{_ALGORITHM} Credential={self._key_id},SignedHeaders={signed_headers},Signature={signature}"
        )
        yield request
