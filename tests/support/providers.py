"""One strict mock for each provider's documented rules, with its own wording of each refusal.

Each also keeps the rules that all chat servers share, and plays a script as `MockDeepSeek` does.
"""

import json
import re
from itertools import pairwise

from tests.support.servers import MockDeepSeek, Raw, error


def _raw(status, body):
    return Raw(status, json.dumps(body).encode())


def _replies(body):
    return [message for message in body["messages"] if message["role"] == "assistant"]


class Chat(MockDeepSeek):
    def __init__(self, *script, **options):
        super().__init__(*script, deepseek=False, **options)

    def _objections(self, body):
        yield from self.rules(body)
        yield from super()._objections(body)

    def _completion(self, say, body):
        answer = super()._completion(say, body)
        self.attach(answer["choices"][0]["message"])
        return answer

    def rules(self, body):
        yield from ()

    def attach(self, message):
        pass


class Anthropic(Chat):
    def rules(self, body):
        if "temperature" in body:
            yield "`temperature` is deprecated for this model."
        for message in _replies(body):
            if message["content"].isspace():
                yield "messages: text content blocks must contain non-whitespace text"


class Gemini(Chat):
    def attach(self, message):
        for call in message.get("tool_calls", ())[:1]:
            call["extra_content"] = {"google": {"thought_signature": "signed"}}

    def rules(self, body):
        for call in (m["tool_calls"][0] for m in _replies(body) if "tool_calls" in m):
            signature = call.get("extra_content", {}).get("google", {}).get("thought_signature")
            if signature not in ("signed", "skip_thought_signature_validator"):
                said = "Function call is missing a thought_signature in functionCall parts."
                yield _raw(400, [{"error": {"code": 400, "message": said}}])


class Kimi(Chat):
    def attach(self, message):
        message["reasoning_content"] = "Hm."

    def rules(self, body):
        if body.get("temperature", 1) != 1:
            yield "invalid temperature: only 1 is allowed for this model"
        for at, message in enumerate(_replies(body)):
            if "tool_calls" not in message and not message["content"].strip():
                yield f"the message at position {at} with role 'assistant' must not be empty"
            if "tool_calls" in message and "reasoning_content" not in message:
                yield "thinking is enabled but reasoning_content is missing in assistant tool call"


class Mistral(Chat):
    FIELDS = ("model", "messages", "tools", "temperature", "max_tokens")

    def attach(self, message):
        message["prefix"] = False
        for index, call in enumerate(message.get("tool_calls", ())):
            call |= {"id": f"m{len(self.replies):04}{index:04}", "index": index}

    def rules(self, body):
        for field in body.keys() - self.FIELDS:
            yield self._extra("body", field)
        for message in body["messages"]:
            for field in message.keys() - {"role", "content", "tool_calls", "tool_call_id"}:
                yield self._extra("body", "messages", 2, message["role"], field)
            for call in message.get("tool_calls", ()):
                if not re.fullmatch("[a-zA-Z0-9]{9}", call["id"]):
                    yield f"Tool call id was {call['id']} but must be a-z, A-Z, 0-9, length 9."
        if ("tool", "user") in pairwise(message["role"] for message in body["messages"]):
            said = "Unexpected role 'user' after role 'tool'"
            yield _raw(400, {"object": "error", "message": said, "code": "3230"})

    def _extra(self, *place):
        fault = {"loc": place, "msg": "Extra inputs are not permitted", "input": "a temperature"}
        return _raw(422, {"object": "error", "message": {"detail": [fault]}})


class Groq(Chat):
    """It refuses a field that its own models write."""

    def attach(self, message):
        message["reasoning_content"] = "Hm."

    def rules(self, body):
        if any("reasoning_content" in message for message in body["messages"]):
            yield "'messages.2' : property 'reasoning_content' is unsupported"


class Ollama(Chat):
    def rules(self, body):
        if "reasoning_effort" in body:
            yield f'"{body["model"]}" does not support thinking'


class StrictTemplate(Chat):
    """vLLM or llama.cpp with a chat template such as Gemma's."""

    def rules(self, body):
        roles = [message["role"] for message in body["messages"]]
        if "system" in roles:
            yield "System role not supported"
        if ("user", "user") in pairwise(roles):
            yield error(500, "Conversation roles must alternate user/assistant/user/assistant/...")


class OpenRouter(Anthropic):
    """It wraps the refusal of the provider behind it."""

    def attach(self, message):
        message["reasoning_details"] = [{"type": "reasoning.encrypted", "data": "sealed"}]

    def rules(self, body):
        for said in super().rules(body):
            raw = json.dumps({"type": "error", "error": {"message": said}})
            yield error(400, "Provider returned error", code=400, metadata={"raw": raw})
        if not all("reasoning_details" in message for message in _replies(body)):
            yield "Expected `thinking` or `redacted_thinking`, but found `tool_use`"


class OpenAIChat(Chat):
    """A gateway to one of OpenAI's reasoning models, which passes on the chat API alone."""

    def rules(self, body):
        if "max_tokens" in body:
            yield "Unsupported parameter: 'max_tokens'. Use 'max_completion_tokens' instead."
        if "temperature" in body:
            yield "Unsupported value: 'temperature' does not support 0.7 with this model."
        if body.get("reasoning_effort") != "none":
            said = (
                f"Function tools with reasoning_effort are not supported for {body['model']} in "
                "/v1/chat/completions. To use function tools, use /v1/responses or set "
                "reasoning_effort to 'none'."
            )
            yield error(400, said, param="reasoning_effort")


class OpenAI(OpenAIChat):
    paths = (*Chat.paths, "/responses", "/v1/responses")
    FIELDS = ("model", "input", "tools", "reasoning", "max_output_tokens", "store", "include")

    def _objections(self, body):
        yield from self._on_responses(body) if "input" in body else super()._objections(body)

    def _on_responses(self, body):
        for field in body.keys() - self.FIELDS:
            yield error(400, f"Unsupported parameter: '{field}'.", param=field)
        if [tool.get("name") for tool in body["tools"]] != ["bash"]:
            yield "Missing required parameter: 'tools[0].name'."
        items = body["input"]
        issued = {item["id"]: r["output"] for r in self.replies for item in r.get("output", ())}
        for at, (item, following) in enumerate(zip(items, [*items[1:], {}], strict=True)):
            if None in item.values():
                yield f"Unknown parameter: 'input[{at}].status'."
            if item.get("type") == "reasoning":
                if item.get("encrypted_content") != f"sealed {item['id']}":
                    yield error(404, "Items are not persisted when `store` is set to false.")
                if following.get("id", "").partition("_")[0] not in ("msg", "fc"):
                    yield "A 'reasoning' item was provided without its required following item."
            elif "id" in item and issued[item["id"]][0]["id"] not in [i.get("id") for i in items]:
                yield "Item was provided without its required 'reasoning' item."
            if item.get("role") == "assistant" and not item["content"]:
                yield "An assistant message must not be empty."
        calls, results = (
            [item["call_id"] for item in items if item.get("type") == kind]
            for kind in ("function_call", "function_call_output")
        )
        if calls != results or len(set(calls)) < len(calls):
            yield "No tool output found for function call."

    def _completion(self, say, body):
        if "input" not in body:
            return super()._completion(say, body)
        chat = super()._completion(say, {"messages": body["input"]})
        message, usage, n = chat["choices"][0]["message"], chat["usage"], len(self.replies)
        sealed = f"sealed rs_{n}" if "reasoning.encrypted_content" in body["include"] else None
        summary = [{"type": "summary_text", "text": "Hm."}]
        output = [
            {"type": "reasoning", "id": f"rs_{n}", "summary": summary, "status": None}
            | {"encrypted_content": sealed}
        ]
        if message["content"] is not None:
            text = {"type": "output_text", "text": message["content"], "annotations": []}
            said = {"role": "assistant", "content": [text], "phase": "commentary"}
            output.append({"type": "message", "id": f"msg_{n}", "status": "completed", **said})
        for i, call in enumerate(message.get("tool_calls", ())):
            ids = {"id": f"fc_{n}_{i}", "call_id": call.get("id")}
            output.append({"type": "function_call", **ids, **call["function"]})
        cut = say.finish == "length"
        return {
            "object": "response",
            "model": body["model"],
            "status": "incomplete" if cut else "completed",
            "incomplete_details": {"reason": "max_output_tokens"} if cut else None,
            "error": None,
            "output": output,
            "temperature": 1,
            "usage": {
                "input_tokens": usage["prompt_tokens"],
                "input_tokens_details": {"cached_tokens": 3},
                "output_tokens": usage["completion_tokens"],
                "output_tokens_details": {"reasoning_tokens": 5},
                "total_tokens": usage["total_tokens"],
            },
        } | say.answer
