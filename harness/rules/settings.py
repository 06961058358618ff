"""The gate and the budgets. The defaults are the paper's, where it gives a figure."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class ControllerSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    gate_turn: int = Field(default=16, ge=1)
    """Phase I ends after this turn, once `gate_candidates` distinct candidates are scored."""
    gate_candidates: int = Field(default=3, ge=1)
    turns: int = Field(default=36, ge=1)
    """Turns of both phases together. The selection turns come on top."""
    evaluations: int = Field(default=96, ge=1)
    wall_seconds: float = Field(default=4 * 3600.0, gt=0)
    selection_turns: int = Field(default=2, ge=1)
    reminder_turns: int = Field(default=2, ge=1)
    """Phase II turns without a new score, after which the Agent is reminded."""
    command_seconds: float = Field(default=120.0, gt=0)
    """For one command, not counting the time that it waits for `pde`."""
    output_bytes: int = Field(default=32_000, ge=1000)
    """Of one command's output, the Agent gets this much: the head and the tail."""
    survey: bool = True
    """Whether an Agent other than the built-in one may call `pde survey`, under `full`."""

    @model_validator(mode="after")
    def _gate_can_be_met(self) -> Self:
        if self.gate_candidates > self.evaluations:
            raise ValueError("gate_candidates must not be more than evaluations")
        return self
