"""Which optional terms a fit reports, and how much each adds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from workbench.fitting.expectation import as_columns
from workbench.fitting.regression import Regression
from workbench.fitting.studies.constraints import tie_matrix


@dataclass(frozen=True)
class Selection:
    kept: list[str]
    dropped: list[str]
    path: pd.DataFrame  # each optional term in turn, with its signal and the left-out error once it is in
    folds: int


def describe_terms(regression: Regression) -> Selection | None:
    truth, problem, values = regression.truth, regression.objective.problem, regression.values
    candidates, free = truth.setup.candidates, regression.free
    if not candidates:
        return None
    signals = dict(zip((d.leader for d in truth.own), regression.learnt.signals, strict=False))
    optional = [d for d in truth.own if d.leader in candidates]
    required = tie_matrix(regression.parameters)[:, [name not in candidates for name in free]]
    moves = np.hstack([required, as_columns([d.vector for d in optional], len(values))])
    jacobian, whiten = problem.jacobian(values), regression.objective.whitener
    y = whiten(
        problem.residual(values) + jacobian @ (problem.model.vector(values) - truth.expectation.centre)
    )
    # The errors of leaving out one point at a time, for every number of terms, follow from one QR.
    Q = np.linalg.qr(whiten(jacobian @ moves))[0]
    room = 1 - np.cumsum(Q**2, axis=1)
    misses = (y[:, None] - np.cumsum(Q * (y @ Q), axis=1)) / np.where(room > 1e-6, room, np.nan)
    errors = np.append(np.sqrt(np.mean(misses**2, axis=0)), np.full(moves.shape[1], np.nan))
    path = pd.DataFrame(
        {
            "term": [d.leader for d in optional],
            "left_out_error": errors[required.shape[1] : moves.shape[1]],
            "kept": [d.leader in free for d in optional],
            "signal": [signals[d.leader] for d in optional],
        }
    )
    kept = [name for name in candidates if name in free]
    return Selection(kept, [name for name in candidates if name not in free], path, problem.n)
