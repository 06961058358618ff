"""The Hypothesis Evaluation Interface."""
