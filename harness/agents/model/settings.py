"""What a case or a run folder may say about the model. Keys are never part of it."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, field_validator, model_validator

from harness.agents.model.address import DEEPSEEK_URL, checked_url

_OWN_REQUEST_FIELDS = {"model", "messages", "tools", "stream", "n"}


class ModelSettings(BaseModel):
    """The defaults are the paper's."""

    # A refused address may hold a password, so errors do not repeat their input.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    name: str = Field("deepseek-v4-flash", min_length=1)
    base_url: str = DEEPSEEK_URL
    dialect: Literal["auto", "deepseek", "openai", "responses", "generic"] = "auto"
    thinking: bool = True
    reasoning_effort: str | None = "high"
    temperature: float | None = Field(0.7, ge=0, le=2)
    max_reply_tokens: int | None = Field(None, gt=0)
    max_total_tokens: int | None = Field(None, gt=0)
    context_tokens: int | None = Field(None, gt=0)
    request_seconds: float = Field(1200, gt=0, le=86_400)
    reply_seconds: float = Field(3600, gt=0, le=86_400)
    retries: int = Field(8, ge=0, le=100)
    backoff_seconds: float = Field(1, ge=0)
    extra_body: dict[str, JsonValue] = {}

    @model_validator(mode="before")
    @classmethod
    def _dialect_of_the_endpoint(cls, given: Any) -> Any:
        match given:
            case {"base_url": str(url)} if url.strip().rstrip("/").endswith("/responses"):
                if given.get("dialect", "auto") == "auto":
                    return {**given, "dialect": "responses"}
        return given

    @field_validator("base_url")
    @classmethod
    def _plain_address(cls, url: str) -> str:
        return checked_url(url)

    @field_validator("extra_body")
    @classmethod
    def _leaves_the_conversation_alone(cls, body: dict[str, JsonValue]) -> dict[str, JsonValue]:
        if taken := sorted(_OWN_REQUEST_FIELDS & body.keys()):
            raise ValueError(f"the harness sets {', '.join(taken)} itself, so leave that out")
        return body
