"""Higress's and APISIX's files, translated into the one schema."""
