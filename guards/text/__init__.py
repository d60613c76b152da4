"""Plain text: edits, searching for literals, folding and decoding."""
