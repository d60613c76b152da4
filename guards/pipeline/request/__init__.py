"""The way of a request: recognise it, read its contents, guard them, and send it on."""
