"""The commands `run`, `serve` and `env`."""

import os
import re
import shlex
import signal
import subprocess
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from guards.cli import agents, environment
from guards.cli.child import ChildProxy
from guards.cli.summary import summary_of
from guards.cli.terminal import Failed, tell
from guards.proxy import main

_FORWARDED = ("SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")
_TROUBLE = re.compile(r"mitmguard: (.*(?:unguarded|could not guard|old policy|in this process|store cannot).*)")


def run(options: Namespace) -> int:
    command = options.command[1:] if options.command[:1] == ["--"] else options.command
    if not command:
        raise Failed("name the command, as in: mitmguard run -- claude", 2)
    _take_own_settings(options)
    command = agents.prepare(command)
    roots, chain = environment.bundle(options.confdir), environment.company_proxy()
    settings = [f"ssl_verify_upstream_trusted_ca={roots}"]
    settings = [each for each in settings if not any(own.startswith(each.partition("=")[0]) for own in options.set)]
    arguments = [*chain, *(part for setting in settings + options.set for part in ("--set", setting))]
    with ChildProxy(options.config, options.confdir, arguments, options.web) as proxy:
        warnings = re.findall(r"mitmguard: (?!guarding with)(.*)", proxy.log)
        for warning in warnings:
            tell(warning)
        # Those hosts cannot be reached through the company's proxy, so they have to stay direct.
        if chain and (excepted := os.environ.get("NO_PROXY") or os.environ.get("no_proxy")):
            tell(f"hosts in NO_PROXY are not guarded: {excepted}")
        if proxy.web_url:
            tell(f"mitmweb is at {proxy.web_url}")
        proxy_variables = environment.variables(proxy.url, roots, bool(chain))
        code = _wait_for(command, {**os.environ, **proxy_variables, **agents.VARIABLES})
        reports = proxy.stop()
        troubles = [line for line in dict.fromkeys(_TROUBLE.findall(proxy.log)) if line not in warnings]
        for line in summary_of(reports) + troubles:
            tell(line)
    return code


def _take_own_settings(options: Namespace) -> None:
    """`--set guard_config=FILE` means `--config FILE`, and `--set confdir=DIR` means `--confdir DIR`."""
    for option, flag in (("guard_config", "config"), ("confdir", "confdir")):
        settings = [each for each in options.set if each.startswith(f"{option}=")]
        if len(settings) + bool(getattr(options, f"named_{flag}")) > 1:
            raise Failed(f"{option} is given twice. Give one of --{flag} and --set {option}, once", 2)
        for setting in settings:
            options.set.remove(setting)
            if path := setting.partition("=")[2]:
                setattr(options, flag, Path(path).expanduser().resolve())


def _wait_for(command: list[str], variables: dict[str, str]) -> int:
    process: subprocess.Popen[bytes] | None = None
    early: list[int] = []

    def forward(number: int, _: object) -> None:
        if process is None:
            early.append(number)
        # The terminal sends these two to the command as well, and a second Ctrl-C often means quit.
        elif signal.Signals(number).name not in ("SIGINT", "SIGQUIT") or not _is_in_foreground():
            process.send_signal(number)

    for name in (name for name in _FORWARDED if hasattr(signal, name)):
        signal.signal(getattr(signal, name), forward)
    try:
        process = subprocess.Popen(command, env=variables, close_fds=False)
    except OSError as error:
        raise Failed(f"{command[0]}: {error.strerror}", 127 if isinstance(error, FileNotFoundError) else 126) from None
    for number in early:
        process.send_signal(number)
    code = process.wait()
    return code if code >= 0 else 128 - code


def _is_in_foreground() -> bool:
    with suppress(OSError, AttributeError), open("/dev/tty", "rb") as terminal:
        return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    return os.name == "nt"


def serve(options: Namespace) -> int:
    settings = {"guard_config": options.named_config, "confdir": options.confdir}
    unset = {k: v for k, v in settings.items() if v and not any(each.startswith(f"{k}=") for each in options.passed)}
    main.serve(options.web, [*(part for k, v in unset.items() for part in ("--set", f"{k}={v}")), *options.passed])
    return 0


def env(options: Namespace) -> int:
    roots = environment.bundle(options.confdir)
    for name, value in environment.variables(f"http://127.0.0.1:{options.port}", roots).items():
        if options.shell == "powershell":
            print("$env:{} = '{}'".format(name, value.replace("'", "''")))
        elif options.shell == "fish":
            print("set -gx {} '{}';".format(name, value.replace("\\", "\\\\").replace("'", "\\'")))
        else:
            print(f"export {name}={shlex.quote(value)}")
    return 0
