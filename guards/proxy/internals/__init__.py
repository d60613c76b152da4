"""The three subclasses of mitmproxy's private classes."""
