"""Does the uncertainty hold? Leaving out sources, and the bootstrap."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from workbench.fitting.error_model import Series, Whitener
from workbench.fitting.problem import Problem
from workbench.fitting.regression import Regression, regress
from workbench.fitting.selection import blocks
from workbench.fitting.solvers import solve
from workbench.fitting.study import Study
from workbench.models.states import States
from workbench.progress import track
from workbench.sets.domain import Domain, bounding_box
from workbench.sets.parameter_file import Parameter
from workbench.sets.parameter_set import ParameterSet

_MOST_FOLDS = 20  # more sources than this are left out several at a time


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
