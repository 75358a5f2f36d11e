"""Profile intervals: how far each parameter can move, with the others refitted, before an F-test fails."""

from copy import deepcopy

import lmfit
import numpy as np
import pandas as pd

from workbench.assessment.diagnosis import generalised_objective
from workbench.errors import InputError
from workbench.fitting.regression import Regression
from workbench.fitting.solvers import solve, solve_with_lmfit
from workbench.models.equations.ties import tie_matrix
from workbench.progress import track

_LEVEL = 0.95
_MOST_DOUBLINGS, _MOST_REFITS = 12, 40  # for one limit
_MOST_STEPS, _MOST_SIMPLEX_STEPS = 100, 2000  # for one refit


class _NotConverged(Exception):
    """A refit stopped short, which would pass for the edge of the interval."""


def _is_plain(full: Regression) -> bool:
    """Say whether the equation was fitted directly to the measurements, with no corrections."""
    return not np.any(full.objective.known)


class _Profile(lmfit.confidence.ConfidenceInterval):
    """lmfit's search for the limits, with refits that follow a narrow valley."""

    def __init__(self, full: Regression) -> None:
        self.full, self.refits, parameters = full, 0, deepcopy(full.parameters)
        self.objective = full.objective if _is_plain(full) else generalised_objective(full)
        decomposition = full.decomposition if _is_plain(full) else solve(self.objective, parameters)[0]
        root = tie_matrix(parameters) @ decomposition.root
        self.covariance = pd.DataFrame(root @ root.T, list(parameters), list(parameters))
        for name in full.free:
            parameters[name].stderr = np.sqrt(self.covariance[name][name]) or 1.0
        chisqr = self._chisqr(parameters)
        rows = sum(np.sum(1 / lab.copies) for lab in self.objective.laboratories) + len(
            self.objective.prior.matrix
        )
        best = lmfit.minimizer.MinimizerResult(
            params=parameters, chisqr=chisqr, nvarys=len(full.free), nfree=max(rows - len(full.free), 1)
        )
        super().__init__(None, best, sigmas=[_LEVEL])

    def _chisqr(self, parameters: lmfit.Parameters) -> float:
        return float(np.sum(self.objective.residual(parameters.valuesdict()) ** 2))

    def _start(self, name: str, value: float) -> lmfit.Parameters:
        """Move the other parameters as the covariance predicts, unless they fit better where they were."""
        still, moved = deepcopy(self.params), deepcopy(self.params)
        distance = (value - still[name].value) / self.params[name].stderr ** 2
        for other in self.full.free:
            moved[other].value += distance * self.covariance[name][other]
        for start in (still, moved):
            start[name].set(value=value, vary=False)
        return min(still, moved, key=self._chisqr)

    def _refit(self, parameters: lmfit.Parameters) -> tuple[float, bool]:
        start = parameters.valuesdict()
        converged = solve_with_lmfit(self.objective, parameters, _MOST_STEPS)
        # A nonlinear refit that never moved may stand on a saddle.
        if converged and (self.objective.problem.linear or parameters.valuesdict() != start):
            return self._chisqr(parameters), True
        # Gauss–Newton stalls where a slope vanishes, as that of a squared parameter does at zero.
        simplex = lmfit.minimize(
            self._chisqr, parameters, "nelder", calc_covar=False, max_nfev=_MOST_SIMPLEX_STEPS
        )
        return self._chisqr(simplex.params), bool(simplex.success)

    def calc_prob(
        self, para: lmfit.Parameter, val: float, offset: float = 0.0, restore: bool = False
    ) -> float:
        chisqr, converged = self._refit(self._start(para.name, val))
        refit = lmfit.minimizer.MinimizerResult(chisqr=chisqr, nvarys=self.result.nvarys - 1)
        probability = float(self.prob_func(self.result, refit))
        self.refits += 1
        if self.refits > _MOST_REFITS or (not converged and probability > _LEVEL):
            raise _NotConverged
        return probability - offset

    def find_limit(self, para: lmfit.Parameter, direction: int) -> tuple[float, float]:
        """Bracket by doubling. lmfit's even steps never get there when a value is small beside its error."""
        for doubling in range(_MOST_DOUBLINGS):
            step = direction * para.stderr * 2.5 * 2.0**doubling
            limit = float(np.clip(para.value + step, para.min, para.max))
            probability = self.calc_prob(para, limit)
            if probability > _LEVEL or limit in (para.min, para.max):
                break
        return limit, probability

    def limit(self, name: str, direction: int) -> float:
        if not self.full.converged:
            return np.nan  # there is no optimum to move from
        self.refits = 0
        try:
            return float(self.calc_ci(name, direction)[0][1])
        except (_NotConverged, ValueError, IndexError):  # the last two are how lmfit's search gives up
            return np.nan


def profile(full: Regression) -> pd.DataFrame:
    """Return the 95 % limits.

    A side that the data do not bound is infinite, and one that was not found is NaN.
    """
    if not 2 <= len(full.free) < full.objective.problem.n + len(full.objective.prior.matrix):
        raise InputError(
            "a profile needs two or more free parameters, and more points than that",
            "Use the standard error, or the bootstrap.",
        )
    search = _Profile(full)
    with np.errstate(all="ignore"):
        limits = [(n, search.limit(n, -1), search.limit(n, 1)) for n in track(full.free, "Profiling")]
    return pd.DataFrame(limits, columns=["parameter", "profile_low", "profile_high"])
