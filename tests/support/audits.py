"""Audits with chosen contents, for testing what shows them."""

import numpy as np

from hei.data.columns import Columns
from hei.evaluation import Audit, FieldEstimate, Verdict
from hei.language import parse

AXIS = np.linspace(0, 1, 33)


def audit_of(rhs, *values, positions="x", adequate=True, errors=(0.2, 0.2), axis=AXIS):
    """`adequate=None` gives an audit as the paper's protocol does: no verdict, and no bands."""
    law = parse(f"D(u,t) = {rhs}", Columns(tuple(positions)), wide=True)
    paper = adequate is None
    fields = tuple(
        FieldEstimate(f.name, f.arguments, v, None if paper else np.full_like(v, 0.01))
        for f, v in zip(law.fields, (np.asarray(v, float) for v in values), strict=True)
    )
    verdict = None if paper else Verdict(adequate, ("A reason.",), 1.0, 1.0, 500.0, (0.1,))
    return Audit(law, *errors, dict.fromkeys(positions, axis), fields, verdict)
