"""A real Redis and a real HAProxy on loopback."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

from tests.support.needs import need
from tests.support.servers import PATIENCE, wait_until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def daemon(name, port, arguments, **env):
    program = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    need(program, f"{name} is not installed")
    process = subprocess.Popen([program, *map(str, arguments)], env=os.environ | env, stdout=subprocess.DEVNULL)
    try:
        wait_until(lambda: is_open(port))
        yield process
    finally:
        process.terminate()
        process.wait(PATIENCE)


def redis_server(port, folder):
    return daemon("redis-server", port, ["--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", folder])
