import pytest
from pydantic import ValidationError

from harness.rules.messages import Notice
from harness.rules.phases import Phase, Position, dead_end, next_phase, notice_due
from harness.rules.settings import ControllerSettings

PAPER = ControllerSettings()


@pytest.mark.parametrize(
    ("at", "change"),
    [
        (Position(turn=15, scored=50), None),
        (Position(turn=16, scored=3), (Phase.search, "gate_met")),
        (Position(turn=16, scored=2), (Phase.gate, "gate_unmet")),
        (Position(Phase.gate, turn=20, scored=2), None),
        (Position(Phase.gate, turn=20, scored=3), (Phase.search, "gate_met")),
        (Position(Phase.gate, turn=36, scored=2), (Phase.select, "turns")),
        (Position(Phase.search, turn=35, scored=95), None),
        (Position(Phase.search, turn=36, scored=9), (Phase.select, "turns")),
        (Position(Phase.search, turn=20, scored=96), (Phase.select, "evaluations")),
        (Position(turn=4, scored=96), (Phase.select, "evaluations")),
        (Position(turn=4, elapsed=PAPER.wall_seconds), (Phase.select, "wall_time")),
        (Position(Phase.select, turn=37, scored=96), None),
    ],
)
def test_the_phase_rule_is_the_papers(at, change):
    assert next_phase(at, PAPER) == change


@pytest.mark.parametrize(
    ("turn", "valid", "ending"),
    [(36, 1, None), (37, 1, None), (38, 1, "not_submitted"), (36, 0, "no_valid_candidate")],
)
def test_selection_has_two_turns_if_there_is_anything_to_select(turn, valid, ending):
    at = Position(Phase.select, turn, phase_began=36, scored=3, valid=valid)
    assert dead_end(at, PAPER) == ending


def test_the_reminder_comes_after_every_two_idle_search_turns():
    def due(turn, last_scored):
        return notice_due(Position(Phase.search, turn, 16, last_scored), PAPER)

    assert due(16, 3) is Notice.transition
    assert [turn for turn in range(17, 23) if due(turn, 3)] == [18, 20, 22]
    assert [turn for turn in range(19, 23) if due(turn, 19) is Notice.reminder] == [21]
    assert notice_due(Position(turn=8), PAPER) is None


@pytest.mark.parametrize(
    "bad", [{"turn": 3}, {"turns": 0}, {"turns": True}, {"evaluations": 2}, {"wall_seconds": -1}]
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(ValidationError):
        ControllerSettings(**bad)
