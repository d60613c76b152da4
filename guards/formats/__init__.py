"""Wire formats: where a request's and an answer's text is, and how to refuse."""

from guards.formats.anthropic import Anthropic, AnthropicTokenCount
from guards.formats.base import Format
from guards.formats.openai_chat import OpenAIChat

FORMATS: tuple[Format, ...] = (OpenAIChat(), AnthropicTokenCount(), Anthropic())
