"""A rough first fit, which gives the level at which errors are sized and the problem is made linear.

Sized by the measurements themselves, a shared error of 100 % would explain every one of them exactly.
"""

from dataclasses import replace
from typing import NamedTuple

import lmfit
import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.fitting.laboratories import split_into_laboratories
from workbench.fitting.objective import Objective
from workbench.fitting.problem import Problem
from workbench.fitting.solvers import solve
from workbench.fitting.truth import Truth
from workbench.measurements.errors import ErrorTerms

_GROSS = 20.0  # usual errors: no poor technique, but a wrong salt, scale or unit
_ROUNDS = 8


class FirstFit(NamedTuple):
    errors: dict[str, ErrorTerms]  # the usual ones
    units: dict[str, float]  # of those that have no usual size
    gross: Array  # for each row 1, or how far off its laboratory is if that is gross


def first_fit(problem: Problem, truth: Truth, parameters: lmfit.Parameters) -> FirstFit:
    """It moves the parameters."""
    errors, gross = problem.error_terms(problem.measured), np.ones(problem.n)
    if not (truth.as_stated and truth.is_plain(parameters)):
        if problem.model.linear and not problem.linear:
            _fit_roughly(problem.as_measured(), truth, parameters, gross)  # which needs no starting values
        _fit_roughly(problem, truth, parameters, gross)
    if truth.as_stated:
        return FirstFit(errors, dict.fromkeys(errors, 1.0), gross)
    if problem.observations["laboratory"].nunique() > 2 and all(terms.sized for terms in errors.values()):
        gross = _set_gross_laboratories_aside(problem, truth, parameters, errors)
    residual, units = problem.residual(parameters.valuesdict()), {}
    for name, (rows, _) in problem.blocks.items():
        miss = np.sqrt(np.mean((residual[rows] / errors[name].scatter) ** 2))
        least = 1e-9 * np.abs(problem.measured[rows]).max() or 1.0
        units[name] = 1.0 if errors[name].sized else max(float(miss), least)
    problem.linearise_at(problem.measured - residual)
    return FirstFit(problem.error_terms(problem.measured - residual), units, gross)


def _set_gross_laboratories_aside(
    problem: Problem, truth: Truth, parameters: lmfit.Parameters, errors: dict[str, ErrorTerms]
) -> Array:
    """Such a one is not of the others' population. Taken for one, it would make them all look as bad."""
    usual, series = np.empty(problem.n), [problem.observations[name] for name in ("laboratory", "quantity")]
    for name, (rows, _) in problem.blocks.items():
        usual[rows] = errors[name].total

    def misses() -> Array:
        sizes = pd.Series(np.abs(problem.residual(parameters.valuesdict()) / usual))
        return sizes.groupby([column.to_numpy() for column in series]).transform("median").to_numpy()

    miss = misses()
    if miss.max() < _GROSS:
        return np.ones(problem.n)
    for _ in range(_ROUNDS):
        _fit_roughly(problem, truth, parameters, np.maximum(miss, 1))
        miss = misses()
    is_gross = miss > _GROSS
    gross = np.where(is_gross & (is_gross.mean() < 0.5), miss, 1.0)
    _fit_roughly(problem, truth, parameters, gross)
    return gross


def _fit_roughly(problem: Problem, truth: Truth, parameters: lmfit.Parameters, worse: Array) -> None:
    """As if every row were independent, and so many times `worse` than is stated or usual."""
    errors = problem.error_terms(problem.measured)
    if not truth.as_stated:
        errors = {name: replace(terms, scatter=terms.total) for name, terms in errors.items()}
    rough = split_into_laboratories(problem, errors, dict.fromkeys(errors, 1.0), systematic=False)
    if not truth.as_stated:
        rough = [replace(lab, scatter=lab.usual_scatter * worse[lab.rows]) for lab in rough]
    solve(Objective(problem, rough, truth.first_prior()), parameters)
