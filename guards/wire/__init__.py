"""Bytes on the wire: heads, bodies, compression, framings, JSON, multipart, slots and JSONPath."""
