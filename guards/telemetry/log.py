"""The log's one line for each guarded exchange."""

import logging
import time

from guards.telemetry.report import Report

logger = logging.getLogger(__name__)

# `logger.log` searches the stack for its caller, and asks for the process, the thread and the task, at every line.
_BLANKS = {
    level: vars(logging.LogRecord(logger.name, level, "", 0, "", None, None))
    for level in (logging.INFO, logging.WARNING)
}


def printable(text: str) -> str:
    """A client's text, such as a host or a path, as part of one log line."""
    return ascii(text[:200])[1:-1]


def write(report: Report) -> None:
    subject = " ".join([printable(part) for part in (report.consumer, report.host, report.model) if part])
    level = logging.WARNING if report.denied or report.failed else logging.INFO
    if logger.isEnabledFor(level):
        record, now = object.__new__(logging.LogRecord), time.time()
        line = f"mitmguard: {subject}: {report.summary}"
        record.__dict__ = _BLANKS[level] | {"msg": line, "created": now, "msecs": int(now % 1 * 1000)}
        logger.handle(record)
