"""The addon of the bare mitmproxy that the guard is measured against: it only streams answers."""

from mitmproxy import http


def responseheaders(flow: http.HTTPFlow) -> None:
    if flow.response:
        flow.response.stream = True
