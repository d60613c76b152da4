"""A body of JSON, to be changed in place and written again."""

from guards.wire import document
from guards.wire.body import Body
from guards.wire.rewriting import rewrite


class JsonBody:
    def __init__(self, data: bytes, content_type: str, strict: bool) -> None:
        """Raises Unreadable. `strict` refuses a repeated key, and bytes that are no text."""
        self.data = data
        self._decoded: Body | None = None
        try:
            self.root = document.parse_plain(data, strict)
        except ValueError:
            self._decoded = Body.decode(data, content_type) if strict else Body.salvage(data, content_type)
            self.root = document.parse(self._decoded.text, strict)

    @property
    def is_plain(self) -> bool:
        """Whether it is UTF-8 with no byte-order mark and no half of a surrogate pair, as nearly every body is."""
        return self._decoded is None

    def encode(self) -> bytes:
        """What has not changed in `root` keeps its bytes."""
        body = self._decoded or Body(self.data.decode(), "utf-8")
        return body.encode(rewrite(body.text, self.root))
