"""Scores in a few words."""

from harness.cli.terminal import figure
from hei.evaluation import Score


def standing(score: Score) -> str:
    if score.log_evidence is None:
        return f"error {figure(score.search_error)}"
    return f"log evidence {score.log_evidence:.1f}, misfit {figure(score.misfit)}"
