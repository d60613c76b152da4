"""The log's one line for each guarded exchange."""

import logging

from guards.telemetry.report import Report

logger = logging.getLogger(__name__)


def printable(text: str) -> str:
    """A client's text, such as a host or a path, as part of one log line."""
    return ascii(text[:200])[1:-1]


def write(report: Report) -> None:
    subject = " ".join([printable(part) for part in (report.consumer, report.host, report.model) if part])
    level = logging.WARNING if report.denied or report.failed else logging.INFO
    if logger.isEnabledFor(level):  # `logger.log` would also search the stack for this line's number
        line = f"mitmguard: {subject}: {report.summary}"
        logger.handle(logging.LogRecord(logger.name, level, "", 0, line, None, None))
