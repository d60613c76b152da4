"""One schema. Gateway configs are translated into it on loading."""
