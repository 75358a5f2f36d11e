"""Where a fit contradicts its prior."""

import numpy as np
import pandas as pd

from workbench.fitting.estimation import Fitted
from workbench.sets.parameter_set import ParameterSet

_CLEAR = 3.0  # standard uncertainties


def corrections(fitted: Fitted, old: ParameterSet) -> pd.DataFrame:
    """Return the measured states where the fit clearly differs from the old set, by more than scatter."""
    problem, regression, frames = fitted.problem, fitted.regression, []
    for name, (rows, states) in problem.blocks.items():
        if name in (*old.model.quantities, *old.model.fitted_as.values()):
            new = problem.model.value(regression.values, states, name)
            change = new - old.model.value(old.values, states, name)
            u = regression.uncertainty.standard(states, name, new)
            clear = np.abs(change) > np.maximum(_CLEAR * u, 2 * regression.setup.errors[name].scatter)
            table = problem.observations.iloc[rows][["quantity", "source", *problem.model.inputs]]
            frames.append(table.assign(change=change, u=u)[clear & old.domain.in_range(states)])
    return pd.concat(frames) if frames else pd.DataFrame(columns=["quantity", "source", "change", "u"])


def prior_strain(fitted: Fitted) -> float:
    """Return how strongly the data and the prior conflict. About 1 is to be expected.

    A conflict either moves the fit away from the prior, or leaves large residuals. The first is measured in
    prior standard deviations and the second in typical errors, and the larger is returned.
    """
    problem, regression = fitted.problem, fitted.regression
    centre = dict(zip(problem.model.names, regression.setup.parameter_prior.centre, strict=True))
    residual, strains = problem.residual(regression.values), [0.0]
    move = residual - problem.residual(centre)
    for name, (rows, _) in problem.blocks.items():
        errors = regression.setup.errors[name]
        strains.append(
            float(np.sqrt(np.mean((move[rows] / errors.prior) ** 2))) / regression.setup.study.prior_width
        )
        if errors.sized:
            strains.append(float(np.median(np.abs(residual[rows]) / errors.total)))
    return max(strains)
