"""Where a fit contradicts its prior."""

import numpy as np
import pandas as pd

from workbench.fitting.estimation import Fitted
from workbench.sets.parameter_set import ParameterSet

_CLEAR = 3.0  # standard uncertainties


def corrections(fitted: Fitted, old: ParameterSet) -> pd.DataFrame:
    """Return the measured states where the fit leaves the old set clearly, and by over a usual scatter."""
    problem, regression, frames = fitted.problem, fitted.regression, []
    for name, (rows, states) in problem.blocks.items():
        if name in (*old.model.quantities, *old.model.fitted_as.values()):
            new = problem.model.value(regression.values, states, name)
            change = new - old.model.value(old.values, states, name)
            u = regression.uncertainty.standard(states, name, new)
            clear = np.abs(change) > np.maximum(_CLEAR * u, 2 * regression.prepared.errors[name].scatter)
            table = problem.observations.iloc[rows][["quantity", "source", *problem.model.inputs]]
            frames.append(table.assign(change=change, u=u)[clear & old.domain.in_range(states)])
    return pd.concat(frames) if frames else pd.DataFrame(columns=["quantity", "source", "change", "u"])


def prior_strain(fitted: Fitted) -> float:
    """A conflict either moves the fit from the prior, in units of its trust, or is put down to the data."""
    problem, regression = fitted.problem, fitted.regression
    centre = dict(zip(problem.model.names, regression.prepared.expectation.centre, strict=True))
    residual, strains = problem.residual(regression.values), [0.0]
    move = residual - problem.residual(centre)
    for name, (rows, _) in problem.blocks.items():
        errors = regression.prepared.errors[name]
        strains.append(
            float(np.sqrt(np.mean((move[rows] / errors.prior) ** 2))) / regression.prepared.study.prior_width
        )
        if errors.sized:
            strains.append(float(np.median(np.abs(residual[rows]) / errors.total)))
    return max(strains)
