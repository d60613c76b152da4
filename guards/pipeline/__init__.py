"""The order of the guards, for a request, an answer and a stream."""
