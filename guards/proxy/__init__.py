"""Connects the pipeline to mitmproxy's hooks and options. No other package imports mitmproxy."""
