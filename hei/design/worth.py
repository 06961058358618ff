"""What a trial is expected to tell, from each hypothesis's readings and their derivatives.

In units of the noise, a hypothesis predicts the readings f + J z + N s. Here z are its unknowns
under the present posterior and s is the start, and both are standard normal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hei.data.trial import Array
from hei.evaluation import Hypothesis
from hei.inference.posterior import inverse_root

VALUES = 0.15
"""The weight of the law's values, where a term that is as likely as not weighs about 0.7."""
LEAST_PROBABILITY = 0.003
"""A term that the record has ruled out may still be there, only fainter."""
TOLD_APART = 3.0
"""Standard deviations between two laws."""


@dataclass(frozen=True)
class Outlook:
    separations: dict[int, float]
    """For each rival, by its number: in standard deviations, how far it will be from the law."""
    narrowings: dict[int, float]
    """For each term that a neighbour adds, the factor by which its interval will shrink."""
    values: dict[str, float]
    """The same for each unknown of the law."""
    worth: float


def outlook(hypotheses: Sequence[Hypothesis], readings: Sequence[Array | None]) -> Outlook:
    """`readings` has [f, J, N] for each hypothesis, indexed (reading, column), if it was solved."""
    fits = {n: _Fit(hypotheses[n], each) for n, each in enumerate(readings) if each is not None}
    law, own = fits.pop(0), hypotheses[0]
    separations, narrowings, worth = {}, {}, 0.0
    for number, fit in fits.items():
        other = hypotheses[number]
        if not other.lacks:
            factor = narrowings[number] = fit.narrowing(other.new[0])
        else:
            # Whichever is true, the other must fail. A law with fewer terms is a case of the law.
            squares = min(fit.left(law.mean), law.left(fit.mean) if other.gains else np.inf)
            separations[number] = float(np.sqrt(squares))
            factor = np.hypot(1, separations[number] / TOLD_APART)
        # The share of a doubt that goes. So the plan turns to the terms that are settled least.
        worth += np.sqrt(max(other.probability, LEAST_PROBABILITY)) * (1 - 1 / factor)
    values = {name: law.narrowing(name) for name, steps in own.steps.items() if steps.any()}
    worth += VALUES * sum(map(np.log, values.values())) / max(len(values), 1)
    return Outlook(separations, narrowings, values, float(worth))


class _Fit:
    """That of one hypothesis, to the old readings and the new."""

    def __init__(self, hypothesis: Hypothesis, columns: Array) -> None:
        self.steps, self.mean, self.slopes = hypothesis.steps, columns[:, 0], columns[:, 1:]
        self.root = inverse_root(np.eye(self.slopes.shape[1]) + self.slopes.T @ self.slopes)

    def left(self, truth: Array) -> float:
        """The χ² that it cannot take up."""
        gap = truth - self.mean
        shift = self.root @ (gap @ self.slopes) @ self.root
        return float(np.sum((gap - self.slopes @ shift) ** 2) + shift @ shift)

    def narrowing(self, name: str) -> float:
        steps = self.steps[name].reshape(len(self.steps[name]), -1)
        after = np.linalg.norm(self.root[:, : len(steps)] @ steps)
        return max(float(np.linalg.norm(steps) / after), 1.0) if after else 1.0
