"""The conversation, turn by turn, cut to a size that a browser opens at once."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from harness.record import Run
from harness.record.events import Refused, Said, Scored, Submitted
from harness.rules.messages import Message, command_of, notice_of, result_of
from harness.rules.phases import PHASE_TITLES

LONGEST_TEXT = 12_000
ALL_TEXT = 1_500_000
MOST_BLOCKS_A_TURN = 100
_GIST = 120


@dataclass(frozen=True)
class Block:
    kind: str
    label: str
    text: str


@dataclass
class Turn:
    number: int
    phase: str
    blocks: list[Block] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    @property
    def gist(self) -> str:
        """What the Agent said, or failing that what it ran."""
        texts = (b.text for kind in ("reply", "command") for b in self.blocks if b.kind == kind)
        return " ".join(next(texts, "")[: 4 * _GIST].split())[:_GIST]


def turns(run: Run) -> list[Turn]:
    """Turn 0 holds the prompts. A later notice belongs to the turn that it comes before."""
    found: dict[int, Turn] = {}
    pending: list[Block] = []
    for event in run.events:
        if event.turn and isinstance(event, Said) and event.message.role == "user":
            pending += _blocks(event.message)
        elif isinstance(event, Said | Scored | Refused | Submitted):
            turn = found.setdefault(event.turn, Turn(event.turn, PHASE_TITLES[event.phase]))
            turn.counts[event.event] += 1
            turn.blocks += [*pending, *(_blocks(event.message) if isinstance(event, Said) else ())]
            pending = []
    return _cut([turn for turn in found.values() if turn.blocks])


def _blocks(message: Message) -> Iterator[Block]:
    if message.role == "tool":
        result = result_of(message)
        if result.exit_code == 0:
            yield Block("output", "Output", result.output)
        else:
            yield Block("failure", "Output", message.content)
    elif message.role == "assistant":
        thoughts = [text for text in message.reasoning.values() if isinstance(text, str) and text]
        yield from (Block("reasoning", "Reasoning", text) for text in dict.fromkeys(thoughts))
        if message.content.strip():
            yield Block("reply", "Agent", message.content)
        for call in message.tool_calls:
            command = command_of(call)
            if command is None:
                yield Block("failure", "Malformed call", f"{call.name} {call.arguments}")
            else:
                yield Block("command", "Command", command)
        if not (message.content.strip() or message.tool_calls):
            yield Block("failure", "Agent", "[an empty reply]")
    else:
        yield Block("notice", notice_of(message) or "System prompt", message.content)


def _cut(all_turns: list[Turn]) -> list[Turn]:
    for turn in all_turns:
        if (extra := len(turn.blocks) - MOST_BLOCKS_A_TURN) > 0:
            note = Block("notice", "Left out", f"{extra:,} more parts are in transcript.jsonl.")
            turn.blocks[MOST_BLOCKS_A_TURN:] = [note]
    lengths = [len(block.text) for turn in all_turns for block in turn.blocks]
    limit = LONGEST_TEXT
    while limit > 200 and sum(min(length, limit) for length in lengths) > ALL_TEXT:
        limit //= 2
    for turn in all_turns:
        turn.blocks = [replace(block, text=_ends(block.text, limit)) for block in turn.blocks]
    return all_turns


def _ends(text: str, limit: int) -> str:
    if len(text) <= limit:
        return text
    gap = f"\n[… {len(text) - limit:,} characters left out; transcript.jsonl has them …]\n"
    return text[: limit - limit // 2] + gap + text[-(limit // 2) :]
