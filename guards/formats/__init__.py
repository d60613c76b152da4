"""Wire formats: where a request's and an answer's text is, and how to refuse."""

from guards.formats.anthropic import Anthropic
from guards.formats.base import Format
from guards.formats.bedrock import BedrockAnthropic, BedrockConverse, BedrockInvoke
from guards.formats.cohere import Cohere
from guards.formats.dashscope import DashScope, DashScopeInput
from guards.formats.gemini import Gemini, GeminiInput
from guards.formats.input_only import AnthropicInput, Embeddings, Files
from guards.formats.mcp import Mcp
from guards.formats.ollama import Ollama
from guards.formats.openai_chat import OpenAIChat, OpenAICompletions
from guards.formats.openai_images import OpenAIImages
from guards.formats.responses import Realtime, Responses, ResponsesStored

FORMATS: tuple[type[Format], ...] = (
    OpenAIChat,
    OpenAICompletions,
    Responses,
    ResponsesStored,
    Realtime,
    OpenAIImages,
    Anthropic,
    AnthropicInput,
    Gemini,
    GeminiInput,
    BedrockConverse,
    BedrockAnthropic,
    BedrockInvoke,
    Ollama,
    Cohere,
    DashScope,
    DashScopeInput,
    Embeddings,
    Files,
    Mcp,
)
"""The order matters: if two formats claim a request equally and both fit it, the earlier one gets it."""
