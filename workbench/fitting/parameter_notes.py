"""Each fitted parameter's standard error, or the reason that it has none."""

import numpy as np

from workbench.chemistry.quantities import quantity
from workbench.fitting.problem import Problem
from workbench.fitting.regression import Regression
from workbench.sets.domain import Domain, bounding_box

UNDETERMINED, WEAK = "undetermined", "weakly determined"


def parameter_notes(regression: Regression, problem: Problem) -> dict[str, tuple[float | None, str]]:
    """The standard error of each free or tied parameter, and why it is missing or large."""
    root = dict(zip(regression.parameters, regression.covariance_root, strict=True))
    free, null = regression.free, regression.decomposition.null_space
    entangled = np.abs(null @ null.T) > 1e-6
    varying = Domain(bounding_box(problem.observations, problem.model.inputs)).reach
    constant = " and one ".join(quantity(name).symbol for name in problem.model.inputs if name not in varying)
    notes: dict[str, tuple[float | None, str]] = {}
    for name, parameter in regression.parameters.items():
        stderr = float(np.linalg.norm(root[name]))
        if parameter.expr:
            notes[name] = (stderr, f"tied: {parameter.expr}")
        elif not parameter.vary:
            continue
        elif entangled[(i := free.index(name)), i]:
            partners = [other for j, other in enumerate(free) if entangled[i, j] and j != i]
            cause = (
                f"the data fix only its combination with {', '.join(partners[:5])}"
                if partners
                else "no observation depends on it"
            )
            notes[name] = (
                None,
                f"{UNDETERMINED}: {cause}" + (f" (all data are at one {constant})" if constant else ""),
            )
        elif min(parameter.value - parameter.min, parameter.max - parameter.value) < 1e-4 * stderr:
            notes[name] = (None, "at a bound, where a standard error has no meaning")
        elif stderr > abs(parameter.value):
            others = {
                o: root[o] @ root[name] / (np.linalg.norm(root[o]) * stderr or 1) for o in free if o != name
            }
            closest = max(others, key=lambda other: abs(others[other]), default="")
            partner = (
                f"; correlation {others[closest]:+.3f} with {closest}"
                if closest and abs(others[closest]) > 0.9
                else ""
            )
            notes[name] = (stderr, f"{WEAK}: its error exceeds its value{partner}")
        else:
            notes[name] = (stderr, "")
    return notes
