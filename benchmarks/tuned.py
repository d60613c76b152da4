"""Bare mitmproxy with mitmguard's savings in mitmproxy itself, and no guard: it shows what is owed to them."""

from mitmproxy import connection, http

from guards.proxy import tuning


def running() -> None:
    tuning.tune()


def client_connected(client: connection.Client) -> None:
    tuning.read_in_large_pieces(client)


def responseheaders(flow: http.HTTPFlow) -> None:
    if flow.response:
        flow.response.stream = True
