"""Captures one request of a real agent for the benchmarks: `python -m tests.agents.capture AGENT` prints it as JSON."""

import json
import sys
import tempfile
from pathlib import Path

from tests.agents.namespace import run_isolated
from tests.agents.session import Session
from tests.agents.task import Read, Say, Shell

MARK = "MARK-OF-THIS-TURN"


def ordinary_work():
    """It meets about 20 values. The last call and its result have a mark, which the benchmark makes new each time."""
    yield Read("app.conf")
    yield Read("compose.yaml")
    yield Shell("grep -n -A4 BEGIN deploy/grepped.pem")
    yield Shell("tail -n 9 deploy/tailed.pem")
    for module in ("bisect", "colorsys", "fnmatch"):
        yield Shell(f"python3 -c 'import inspect, {module}; print(inspect.getsource({module})[:3000])'")
    yield Shell(f"echo {MARK} && python3 -c 'import inspect, keyword; print(inspect.getsource(keyword))'")
    yield Say("The work is done.")


def last_request(folder, agent):
    session = Session(folder, agent)
    session.model.follow(ordinary_work())
    code, said = session.run(session.setup.commands["work"])
    assert code == 0, said
    request = next(each for each in session.model.received if MARK.encode() in each.body)
    return {"path": f"{request.path}?{request.query}", "body": request.body.decode(), "mark": MARK}


if __name__ == "__main__":
    from tests.agents import capture  # by its own name, which the namespace imports

    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(run_isolated(capture.last_request, Path(scratch), sys.argv[1])))
