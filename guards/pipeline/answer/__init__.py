"""The way of an answer, whole or streamed: deny words, moderate, restore."""
