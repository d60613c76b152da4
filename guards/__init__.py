"""mitmguard's implementation. Nothing importable from here is public: see docs/architecture.md."""
