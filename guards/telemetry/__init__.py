"""Metrics, traces and the audit file. All are fed from a `Report`, which holds no user's value."""
