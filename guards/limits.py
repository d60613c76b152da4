"""Bounds on what one flow may cost. They are listed in docs/architecture.md."""

MB = 1024 * 1024

BODY_BYTES = 128 * MB
EVENT_BYTES = 32 * MB
HELD_BYTES = 64 * MB
NESTING = 200
PATTERN_SECONDS = 1.0  # for one rule on one text, and as much again for each MB of the text
QUEUE_SECONDS = 60  # that a check may wait for its service's quota
SILENCE_SECONDS = 600  # for which a client is kept waiting on a silent upstream
SHELF_BYTES = 64 * MB  # of cached verdicts, and again of kept vaults
SEEN_BYTES = 16 * MB  # of what was found in earlier texts, for each set of rules and each of words
SHOWN_BYTES = MB  # of a stream, kept for mitmweb
