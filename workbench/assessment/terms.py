"""Which optional terms a fit reports, and how much each adds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import qr

from workbench.chemistry.constants import rms
from workbench.fitting.regression import Regression
from workbench.models.equations.ties import tie_matrix


@dataclass(frozen=True)
class Selection:
    """Which optional terms were fitted, and which stayed at their prior means."""

    kept: list[str]
    dropped: list[str]
    path: pd.DataFrame  # each optional term in turn, with its signal and the left-out error once it is in
    folds: int


def describe_terms(regression: Regression) -> Selection | None:
    setup, problem, values = regression.setup, regression.objective.problem, regression.values
    candidates, free, optional = (
        setup.constraints.candidates,
        regression.free,
        [setup.priors.free[i] for i in setup.terms.signals],
    )
    if not candidates:
        return None
    required = [name for name in free if name not in candidates]
    order = [setup.priors.free.index(name) for name in (*required, *(n for n in optional if n in free))]
    jacobian, whiten = problem.jacobian(values), regression.objective.whitener
    moves = tie_matrix(setup.start)[:, order]
    y = whiten(
        problem.residual(values) + jacobian @ (problem.model.vector(values) - setup.parameter_prior.centre)
    )
    # The errors of leaving out one point at a time, for every number of terms, follow from one QR.
    design = whiten.in_place((moves.T @ jacobian.T).T)  # stored by columns, so that LAPACK needs no copy
    Q = qr(design, mode="economic", overwrite_a=True)[0]
    room, errors = np.ones(problem.n), {}
    for i, column in zip(order, Q.T, strict=False):
        y, room = y - column * (y @ column), room - column**2
        errors[setup.priors.free[i]] = rms(y / np.where(room > 1e-6, room, np.nan))
    path = pd.DataFrame(
        {
            "term": optional,
            "left_out_error": [errors.get(name, np.nan) for name in optional],
            "kept": [name in free for name in optional],
            "signal": list(setup.terms.signals.values()),
        }
    )
    kept = [name for name in candidates if name in free]
    return Selection(kept, [name for name in candidates if name not in free], path, problem.n)
