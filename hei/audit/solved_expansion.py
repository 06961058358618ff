"""A fit by the forward model, expanded to second order in its constants and in further terms."""

from dataclasses import replace

import numpy as np

from hei.audit.law_terms import LawTerm, law_terms
from hei.audit.library import candidates
from hei.audit.nearby import LARGEST, Expanded, Nearby
from hei.data.experiment import Given
from hei.data.trial import Array
from hei.forward.fields import Unknown
from hei.forward.fitting import Fit
from hei.forward.form import order_of
from hei.forward.model import ForwardModel
from hei.forward.neighbours import Neighbour, Part, allows, changed
from hei.inference.fit import Point
from hei.inference.posterior import inverse
from hei.inference.subsets import Expansion
from hei.language.expand import inner_fields
from hei.language.tree import Column, Law, walk


class SolvedExpansion:
    def __init__(self, point: Fit, count: float) -> None:
        """The readings count as `count` independent values."""
        self.point, self.count, self.law = point, count, point.model.law
        law, record = self.law, point.model.record
        fixed = [term for term in droppable_terms(point) if {*term.unknowns} <= inner_fields(law)]
        ranges = {name: np.array(ends) for name, ends in record.ranges.items()}
        if record.experiment.start == 0:  # The readings may all be far from where the state began.
            ranges[law.columns.state] = np.append(ranges[law.columns.state], 0.0)
        library = [
            each
            for each in candidates(law, (), ranges, record.experiment.geometry)
            if order_of(each.node, law) <= _order(law)
            and allows(law, record, each.state, each.plain)
        ]
        further = [Part(t.state, t.node) for t in fixed] + [Part(c.state, c.node) for c in library]
        self._new = [f"C{len(law.fields) + k}" for k in range(len(further))]
        self._longer = longer = changed(law, (), further)
        self._whole = whole = self._at_no_further_term(longer)
        posterior, layout = point.tempered(count), whole.model.layout

        def spread(values: Array) -> Array:
            return layout.vector(longer.carried(point.model.layout.values(values)))

        precision, is_free = spread(posterior.precision), spread(posterior.free.astype(float)) > 0
        hessian = posterior.weight * whole.quadratic.hessian + np.diag(precision)
        gradient = posterior.weight * whole.quadratic.gradient
        gradient -= precision * (whole.vector - spread(posterior.means))
        constants = (each for each in point.model.layout.constants if " " not in each.name)
        names = [c.name for c in constants if posterior.free[point.model.layout.index(c)]]
        own = [layout.slices[longer.names.get(name, name)].start for name in (*names, *self._new)]
        is_free[own] = False
        following = np.eye(layout.size)[:, own]
        following[is_free] = -inverse(hessian[np.ix_(is_free, is_free)]) @ hessian[is_free][:, own]
        effects = whole.quadratic.hessian[np.ix_(own, own)] / record.signal
        first = len(names) + len(fixed)
        centre, bounds = whole.vector[own], np.maximum(np.diag(effects), 1e-200) / LARGEST**2
        centre[len(names) : first], bounds[:first] = 1.0, 1e-8 * bounds[:first]
        curvature, nothing = following.T @ hessian @ following, np.zeros(len(own), bool)
        expansion = Expansion(
            centre, gradient @ following, curvature, bounds, nothing, 0 * curvature
        )
        self.expanded = Expanded(expansion, names, fixed, library, effects, following)

    def earned(self, gain: float) -> float:
        """The noise is not known, so the evidence goes by the logarithm of what is left."""
        return float(-self.count / 2 * np.log(max(1 - 2 * gain / self.count, 1e-3)))

    def fitted(self, found: Nearby) -> tuple[Neighbour, Fit]:
        """A nearby law as a fit of its own, to first order."""
        whole, expanded = self._whole, self.expanded
        step = expanded.following @ (found.solution.mean - expanded.expansion.centre)
        neighbour = changed(self.law, found.gone, [Part(c.state, c.node) for c in found.added])
        added = [self._new[k - len(expanded.names)] for k in found.solution.added]
        pairs = (*((f.name, f.name) for f in self.law.fields), *zip(added, self._new, strict=False))
        names = {
            self._longer.names[a]: neighbour.names[b] for a, b in pairs if b in neighbour.names
        }
        carried, layout = Neighbour(neighbour.law, names).carried, whole.model.layout
        model = _renamed(whole.model, Neighbour(neighbour.law, names))
        columns = carried({name: whole.jacobian[:, own] for name, own in layout.slices.items()})
        point = Point(
            model,
            model.layout.vector(carried(layout.values(whole.vector + step))),
            whole.residual - whole.jacobian @ step,
            np.hstack([columns[name] for name in model.layout.slices]),
            neighbour.carried(self.point.learned),
            "none",
            self.count,
        )
        own = {old: new for old, new in neighbour.names.items() if old not in self._new}
        new = tuple(neighbour.names[name] for name in self._new[: len(added)])
        return Neighbour(neighbour.law, own, new=new), point

    def _at_no_further_term(self, longer: Neighbour) -> Fit:
        """It has the law's own solution, so only the new sensitivities are solved for."""
        point, layout = self.point, self.point.model.layout
        model = _renamed(point.model, longer)
        new = {longer.names[n]: Unknown(longer.names[n], 1.0, False, Given()) for n in self._new}
        model = replace(model, unknowns={**model.unknowns, **new})
        columns = longer.carried({n: point.jacobian[:, own] for n, own in layout.slices.items()})
        vector = model.layout.vector(longer.carried(point.values))
        return Point(model, vector, point.residual, model.linearised(vector, columns)[1])


def droppable_terms(point: Fit) -> list[LawTerm]:
    """Without the highest derivative, a field, a store or a source, a law needs its own fit."""
    law, unknowns = point.model.law, point.model.unknowns
    others = {Column(name) for name in (*law.hidden, *law.columns.sources)}
    return [
        term
        for term in law_terms(law)
        if all(unknowns[field.name].given == Given() for field in term.unknowns)
        if not term.is_field and others.isdisjoint(walk(term.node))
        if order_of(term.node, law) < _order(law)
    ]


def _order(law: Law) -> int:
    return max(order_of(each.rhs, law) for each in law.equations)


def _renamed(model: ForwardModel, neighbour: Neighbour) -> ForwardModel:
    """For the neighbour's law, with those of the unknowns that it keeps."""
    fields, names = {field.name for field in model.law.fields}, neighbour.names
    kept = (name for name in model.unknowns if name in names or name not in fields)
    each = {u: replace(u, name=names.get(u.name, u.name)) for u in model.unknowns.values()}
    unknowns = {names.get(name, name): each[model.unknowns[name]] for name in kept}
    return replace(model, law=neighbour.law, unknowns=unknowns)
