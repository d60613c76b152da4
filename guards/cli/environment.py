"""The variables that send a client through the proxy, and make it trust the proxy's CA as well."""

import json
import os
import re
import ssl
import tempfile
from hashlib import sha256
from pathlib import Path
from urllib.parse import unquote, urlsplit

import certifi

from guards.cli.terminal import Failed
from guards.proxy.main import certificate_authority

_PROXY = ("HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy", "ALL_PROXY", "all_proxy")
# Python, Go and Ruby; requests; curl; the AWS tools; Node; git; pip; Deno; httplib2; gRPC.
_TRUST = (
    *("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "AWS_CA_BUNDLE", "NODE_EXTRA_CA_CERTS"),
    *("GIT_SSL_CAINFO", "PIP_CERT", "DENO_CERT", "HTTPLIB2_CA_CERTS", "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH"),
)
_CERTIFICATE = re.compile(rb"(?s)-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----")


def bundle(confdir: Path) -> Path:
    """A file with the proxy's CA and every root that is trusted now. The system's store is not touched."""
    system = ssl.get_default_verify_paths().openssl_cafile
    sources = [str(certificate_authority(confdir)), certifi.where(), system, *filter(None, map(os.environ.get, _TRUST))]
    files = [Path(source) for source in dict.fromkeys(sources) if Path(source).is_file()]
    content = b"\n".join(dict.fromkeys(pem for file in files for pem in _CERTIFICATE.findall(file.read_bytes())))
    # Named by its content, so that it never changes under a client that is using it.
    name = f"mitmguard-roots-{sha256(content).hexdigest()[:8]}.pem"
    try:
        return _written(confdir / name, content)
    except OSError:  # a confdir that is only readable
        return _written(Path(tempfile.mkdtemp(prefix="mitmguard-"), name), content)


def _written(path: Path, content: bytes) -> Path:
    if not path.exists():
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(content + b"\n")
        os.chmod(draft.name, 0o644)
        os.replace(draft.name, path)
    return path


def company_proxy() -> list[str]:
    """mitmproxy's arguments for going on through the proxy that the environment names, if any."""
    address = next(filter(None, map(os.environ.get, _PROXY)), None)
    if not address:
        return []
    url = urlsplit(address if "://" in address else f"http://{address}")
    if url.scheme not in ("http", "https"):
        raise Failed(f"the proxy in the environment is {url.scheme}, and only an HTTP one can be chained")
    login = f"{unquote(url.username)}:{unquote(url.password or '')}" if url.username else None
    return [
        "--mode",
        f"upstream:{url.scheme}://{url.netloc.rpartition('@')[2]}",
        *(["--upstream-auth", login] if login else []),
    ]


def variables(proxy_url: str, roots: Path, keep_exceptions: bool = False) -> dict[str, str]:
    preload = "--require " + json.dumps(str(Path(__file__).with_name("node_proxy.cjs")), ensure_ascii=False)
    node_options = os.environ.get("NODE_OPTIONS", "").replace(preload, "")
    return {
        **dict.fromkeys(_PROXY, proxy_url),
        **dict.fromkeys(() if keep_exceptions else ("NO_PROXY", "no_proxy"), ""),
        **dict.fromkeys(_TRUST, str(roots)),
        "NODE_OPTIONS": f"{preload} {node_options}".strip(),
    }
