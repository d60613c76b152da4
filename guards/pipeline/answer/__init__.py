"""Guards an answer, whole or streamed, in three steps: deny words, moderate, restore."""
