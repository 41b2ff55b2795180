"""The keys and types that mean something in a conversation. docs/conversations.md lists them.

They are those of OpenAI, Anthropic, Gemini, Bedrock, ShareGPT and the common training tools. Each
is matched exactly. A key that is not here is compared, together with its value.
"""

SYSTEM, USER, ASSISTANT, TOOL = ROLES = ("system", "user", "assistant", "tool")
CONTEXT = "given context"
"""The role of what a row is about, such as its documents. Twins must have just the same."""
ROLE_OF_NAME = {
    **dict.fromkeys(("system", "developer"), SYSTEM),
    **dict.fromkeys(("user", "human", "prompter"), USER),
    **dict.fromkeys(("assistant", "gpt", "chatgpt", "model", "bot", "ai"), ASSISTANT),
    **dict.fromkeys(("chatbot", "function_call"), ASSISTANT),
    **dict.fromkeys(("tool", "function", "function_response", "observation", "ipython"), TOOL),
}

# What is never compared.
ROLE_KEYS = ("role", "from", "speaker")
IDS = frozenset(
    {"id", "uuid", "index", "message_id", "parent_id", "conversation_id", "item_id", "turn_id"}
    | {"turn_identifier", "call_id", "tool_call_id", "tool_use_id", "toolUseId", "toolCallId"}
)
SENDER = frozenset(
    {"hashed_ip", "header", "country", "state", "language", "timestamp", "toxic", "redacted"}
)
"""Logs such as WildChat repeat these on every turn, where they would outweigh a short question."""
OPAQUE = frozenset(
    {"signature", "thought_signature", "thoughtSignature", "cache_control"}
    | {"encrypted_content", "encrypted_index", "redactedContent"}
)
OPAQUE_TYPES = frozenset({"redacted_thinking", "reasoning.encrypted"})
"""The `data` of such a part is encrypted."""

# Keys that only give a turn its structure: their values are compared, and their names are not.
ROLE_OF_KEY = {
    "system": SYSTEM,
    **dict.fromkeys(("instruction", "prompt", "question", "query", "input"), USER),
    **dict.fromkeys(("user", "human"), USER),
    **dict.fromkeys(("output", "response", "answer", "completion"), ASSISTANT),
    **dict.fromkeys(("assistant", "gpt", "bot"), ASSISTANT),
}
"""A turn without a role may hold both sides of an exchange under these keys."""
SAID = (
    *("reasoning_content", "reasoning", "thinking", "summary"),
    *("content", "value", "text", "parts", "refusal", "message", "utterance", "source", "data"),
)
CALLS = ("tool_calls", "function_call", "function", "functionCall", "toolUse")
RESULTS = ("functionResponse", "function_response", "toolResult", "tool_results", "tool_responses")
ARGUMENTS = ("name", "arguments", "input", "args", "output", "response", "result")

CALL_TYPES = frozenset(
    {"function", "function_call", "custom_tool_call", "tool_use", "server_tool_use"}
    | {"mcp_tool_use", "tool_call", "tool-call"}
)
RESULT_TYPES = frozenset(
    {"tool_result", "tool-result", "tool_response", "mcp_tool_result", "web_search_tool_result"}
    | {"web_fetch_tool_result", "code_execution_tool_result", "bash_code_execution_tool_result"}
    | {"function_call_output", "custom_tool_call_output", "computer_call_output"}
    | {"local_shell_call_output", "shell_call_output", "apply_patch_call_output"}
)
REASONING_TYPES = OPAQUE_TYPES | {"reasoning", "thinking", "reasoning_text", "summary_text"}
TEXT_TYPES = frozenset(
    {"text", "input_text", "output_text", "content", "message", "refusal", "web_search_result"}
)

MEDIA_TYPES = frozenset(
    {"image", "image_url", "input_image", "audio", "audio_url", "input_audio", "output_audio"}
    | {"video", "video_url", "input_video", "file", "input_file", "document", "base64"}
)
MEDIA_KEYS = frozenset(
    {"image", "images", "image_url", "audio", "audios", "audio_url", "input_audio", "video"}
    | {"videos", "video_url", "file", "files", "attachments", "document"}
    | {"inline_data", "inlineData", "file_data", "fileData"}
)
MEDIA_IDENTITY = (
    MEDIA_KEYS | {"bytes", "data", "base64", "b64_json", "blob", "array", "source"},
    {"url", "uri", "file_url", "file_uri", "fileUri", "path", "file_id", "content", "value"},
    {"filename", "file_name", "id"},
)
"""Inside a medium, what says which one it is: its bytes, or else its place, or else its name."""
MEDIA_DETAILS = frozenset(
    {"detail", "format", "media_type", "mediaType", "mime_type", "mimeType", "sampling_rate"}
)

TYPES = CALL_TYPES | RESULT_TYPES | REASONING_TYPES | TEXT_TYPES | MEDIA_TYPES
