"""Placeholders, the vault and restoring."""
