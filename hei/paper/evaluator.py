"""The paper's search score and field evidence."""

from statistics import fmean

import numpy as np

from hei.data.split import Visible
from hei.data.trial import trial_name
from hei.evaluation import Json, Score
from hei.language import Law, canonical
from hei.paper.evidence import EVIDENCE_FORMAT, field_evidence, fit_evidence
from hei.paper.settings import PaperSettings
from hei.paper.transfer import Frozen, directions, select, transfer_errors


class PaperEvaluator:
    """Raises `InputError` for data on which the paper's method is not defined."""

    def __init__(self, visible: Visible, settings: PaperSettings) -> None:
        self._frozen = Frozen(visible, settings)
        self._scored = [split.score for split in visible.intervals]

    def score(self, law: Law) -> Score:
        with np.errstate(all="ignore"):
            regressions = self._frozen.regressions(law)
            fits = [select(law, each, self._frozen, k).fit for k, each in enumerate(regressions)]
            errors = transfer_errors(fits, regressions, self._scored)
        return Score(fmean(errors.values()), errors)

    def evidence(self, law: Law) -> Json:
        fits, diagnostics = [], []
        with np.errstate(all="ignore"):
            regressions = self._frozen.regressions(law)
            for source, regression in enumerate(regressions):
                selection = select(law, regression, self._frozen, source)
                fits.append(selection.fit)
                diagnostics.append(fit_evidence(law, selection, self._frozen.settings.ridge))
            errors = transfer_errors(fits, regressions, self._scored)
            fields = field_evidence(law, self._frozen.anchors, fits)
        by_direction = {
            name: {
                "fitted_on": trial_name(source),
                "transfer_error": errors[name],
                **diagnostics[source],
            }
            for name, (source, _) in directions(len(fits)).items()
        }
        return {
            "format": EVIDENCE_FORMAT,
            "law": canonical(law),
            "directions": by_direction,
            "fields": fields,
        }
