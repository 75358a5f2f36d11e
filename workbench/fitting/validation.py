"""Does the uncertainty hold? Leaving out sources, the bootstrap, and profile intervals."""

import warnings
from copy import deepcopy
from dataclasses import replace

import lmfit
import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.fitting.domain import Domain, bounding_box
from workbench.fitting.error_model import Series, Whitener
from workbench.fitting.parameter_file import Parameter
from workbench.fitting.parameter_set import ParameterSet
from workbench.fitting.problem import Problem
from workbench.fitting.regression import Regression, regress
from workbench.fitting.selection import blocks
from workbench.fitting.solvers import objective, solve
from workbench.fitting.study import Study
from workbench.models.states import States
from workbench.progress import track

_MOST_FOLDS = 20  # more sources than this are left out several at a time
_MOST_DOUBLINGS, _MOST_PROFILE_STEPS = 12, 200


def leave_out_sources(
    problem: Problem, series: list[Series], full: Regression, fitted: ParameterSet, study: Study
) -> pd.DataFrame:
    """Each observation as predicted by a fit, error model included, that has not seen its source.

    Without a prior, points outside the other sources' range, or in their gaps, are not `tested`:
    `predict` would mark them.
    """
    sources = list(dict.fromkeys(s.source for s in series))
    table = problem.observations[["source", "row", "quantity", "measured"]].assign(
        residual=np.nan, half_width=np.nan, tested=True
    )
    for fold in track(range(min(len(sources), _MOST_FOLDS)), "Leaving out sources"):
        out = sources[fold::_MOST_FOLDS]
        regression = regress(problem, [s for s in series if s.source not in out], full.parameters, study)
        update = {
            "parameters": {name: Parameter(value=value) for name, value in regression.values.items()},
            "covariance": regression.covariance(),
            "new_laboratory": regression.new_laboratory(),
        }
        rest = ParameterSet(fitted.name, fitted.stored.model_copy(update=update), type(fitted.model))
        seen = problem.observations.loc[~table["source"].isin(out), list(fitted.model.inputs)]
        others = (
            None
            if study.prior
            else Domain(bounding_box(seen, fitted.model.inputs)).supported_by(States.of(seen))
        )
        for quantity, (rows, states) in problem.blocks.items():
            own = table["source"].iloc[rows].isin(out).to_numpy()
            if own.any():
                left = states.take(own)
                if others:
                    table.loc[rows[own], "tested"] = others.in_range(left) & ~others.in_gap(left)
                predicted = fitted.model.value(rest.values, left, quantity)
                table.loc[rows[own], "residual"] = left["measured"] - predicted
                table.loc[rows[own], "half_width"] = rest.half_width(left, quantity, predicted)
    return table.assign(inside=table["residual"].abs() <= table["half_width"])


def validation_summary(
    left_out: pd.DataFrame, prior: ParameterSet | None, hashes: dict[str, str]
) -> pd.DataFrame:
    def seen(source: str) -> str:
        if prior is None or source == "all":
            return ""
        provenance = prior.stored.provenance
        for dataset in provenance.datasets + provenance.datasets_of_prior:
            if dataset.name == source or (dataset.sha256 and dataset.sha256 == hashes.get(source)):
                return "yes"
        return "no" if provenance.datasets_complete else "not known"

    lines = []
    for quantity, rows in left_out.groupby("quantity", sort=False):
        groups = list(rows.groupby("source", sort=False))
        for source, every in groups + ([("all", rows)] if len(groups) > 1 else []):
            own = every[every["tested"]]
            lines.append(
                {
                    "quantity": quantity,
                    "source": source,
                    "n": len(own),
                    "beyond_the_others": len(every) - len(own),
                    "rms": np.sqrt((own["residual"] ** 2).mean()),
                    "median_half_width": own["half_width"].median(),
                    "inside_percent": 100 * own["inside"].mean(),
                    "seen_by_prior": seen(source),
                }
            )
    return pd.DataFrame(lines)


def bootstrap(problem: Problem, full: Regression, study: Study) -> pd.DataFrame:
    """Parameters refitted to sources drawn with replacement, at the fitted errors.

    A lone source is drawn by blocks.
    """
    rng = np.random.default_rng(study.seed)
    unit, units = pd.factorize(problem.observations["source"])
    if len(units) == 1:
        folds = blocks(problem.observations, problem.model.inputs)
        unit = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(np.transpose(folds)), index=False))[0]
    draws = []
    for _ in track(range(study.bootstrap), "Bootstrap", always=True):
        counts = np.bincount(rng.integers(unit.max() + 1, size=unit.max() + 1), minlength=unit.max() + 1)[
            unit
        ]
        if len(units) == 1:
            drawn = [
                replace(s, base=s.base / np.sqrt(np.maximum(counts[s.rows], 1e-12)))
                for s in full.errors.series
            ]
        else:
            drawn = [replace(s, weight=s.weight * counts[s.rows[0]]) for s in full.errors.series]
        parameters = deepcopy(full.parameters)
        solve(problem, parameters, Whitener(problem, drawn))
        draws.append([parameters[name].value for name in full.free])
    low, high = np.percentile(draws, [2.5, 97.5], axis=0)
    return pd.DataFrame(
        {
            "parameter": full.free,
            "bootstrap_stderr": np.std(draws, axis=0),
            "bootstrap_low": low,
            "bootstrap_high": high,
        }
    )


class _Profile(lmfit.confidence.ConfidenceInterval):
    def find_limit(self, para: lmfit.Parameter, direction: int) -> tuple[float, float]:
        """Bracket by doubling. lmfit's even steps never get there when a value is small beside its error."""
        start, probability = para.value, 0.0
        self.reset_vals()
        para.vary = False
        for doubling in range(_MOST_DOUBLINGS):
            limit = float(np.clip(start + direction * para.stderr * 2.0**doubling, para.min, para.max))
            probability = self.calc_prob(para, limit)
            if probability > max(self.probs) or limit in (para.min, para.max):
                break
        self.reset_vals()
        return limit, probability


def profile(problem: Problem, full: Regression) -> pd.DataFrame:
    """lmfit's 95 % profile intervals, by the F-test. A side that the data do not bound is infinite."""
    if not 2 <= len(full.free) < problem.size:
        raise InputError(
            "a profile needs two or more free parameters, and more points than that",
            "Use the standard error, or the bootstrap.",
        )
    stderr = dict(zip(full.parameters, np.linalg.norm(full.covariance_root, axis=1), strict=True))
    lines = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # lmfit warns of each unbounded side, which the table shows
        residual, jacobian = objective(problem, full.whiten)
        fitter = lmfit.Minimizer(
            residual, deepcopy(full.parameters), calc_covar=False, max_nfev=_MOST_PROFILE_STEPS, Dfun=jacobian
        )
        result = fitter.leastsq()
        for name, parameter in result.params.items():
            parameter.stderr = stderr[name] or 1.0
        result.nfree = max(
            result.chisqr, 1
        )  # whitened residuals have unit variance, pseudo-observations or not
        for name in track(full.free, "Profiling"):
            try:
                (_, low), _, (_, high) = _Profile(fitter, result, [name], sigmas=[0.95]).calc_all_ci()[name]
            except (ValueError, lmfit.minimizer.MinimizerException):
                low = high = np.nan
            lines.append({"parameter": name, "profile_low": low, "profile_high": high})
    return pd.DataFrame(lines)
