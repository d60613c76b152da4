"""Bounds on what one flow may cost. They are listed in docs/architecture.md."""

MB = 1024 * 1024

BODY_BYTES = 128 * MB
EVENT_BYTES = 32 * MB
HELD_BYTES = 64 * MB
NESTING = 200
PATTERN_SECONDS = 1.0  # for one rule on one text, and as much again for each MB of the text
