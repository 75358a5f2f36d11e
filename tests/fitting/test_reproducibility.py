"""The same information gives the same fit, on any machine. Moves are in units of the fit's uncertainty."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import workbench
from workbench import load_parameters
from workbench.fitting.estimation import estimate
from workbench.fitting.preparation import RegressionSetup
from workbench.fitting.regression import regress
from workbench.fitting.studies.inputs import gather
from workbench.fitting.studies.study import load_study
from workbench.resources import bundled
from workbench.threads import one_thread

STATE, RHO = ["T_K", "p_MPa", "m_mol_kg"], "rho_kg_m3"


def largest_move(first, second):
    """Of any prediction over the range, or of its uncertainty."""
    grid = pd.DataFrame(first.domain.grid())
    before = first.predict(grid).query("in_range")  # no brine holds the most of every salt at once
    after = second.predict(grid.loc[before.index]).set_axis(before.index)
    moves = [
        ((after[column] - before[column]).abs() / (before[name] + 1e-9)).max()
        for name in before.filter(regex="^u_")
        for column in (name, name[2:])
    ]
    return np.nanmax(moves)


@pytest.mark.parametrize("name", bundled("study"))
@pytest.mark.slow
def test_a_bundled_fit_is_current_and_well_posed(name):
    stored, inputs, rng = load_parameters(name), gather(load_study(name)[0]), np.random.default_rng(0)
    rows = inputs.observations
    numbers = [*inputs.model.inputs, "measured"]
    shaken = rows.assign(**rows[numbers] * (1 + 1e-10 * rng.standard_normal(rows[numbers].shape)))
    with one_thread():
        fitted = estimate(name, replace(inputs, observations=shaken))
        assert largest_move(stored, fitted.parameters) < 0.1
        assert fitted.parameters.stored.provenance.datasets == stored.stored.provenance.datasets
        # Another start, a few standard errors away.
        first = fitted.regression
        setup = RegressionSetup(fitted.problem, first.setup.priors, first.setup.counted)
        root = first.uncertainty.fitted
        root = root * np.sign(root[np.abs(root).argmax(axis=0), range(root.shape[1])])  # as on any processor
        elsewhere = first.setup.problem.model.vector(first.values) + root @ rng.normal(0, 2, root.shape[1])
        setup.start = setup.constraints.at(dict(zip(first.values, elsewhere, strict=True)))
        setup.problem.linearise_at(setup.start.valuesdict())
        again = regress(setup, first.mixed_model.robust_weights)
    for quantity, (_, states) in fitted.problem.blocks.items():
        before, after = (inputs.model.value(fit.values, states, quantity) for fit in (first, again))
        u = first.uncertainty.standard(states, quantity, before)
        assert np.all(np.abs(after - before) <= 0.1 * u + 1e-9), quantity


@pytest.fixture(scope="module")
def table():
    names = [
        "alghafri2012_KCl_volume",
        "gates_wood1985_NaCl_KCl_LiCl_volume",
        "romankiw_chou1983_NaCl_KCl_volume",
    ]
    tables = [
        workbench.read_dataset(name, "KCl").table.query("flag == ''").assign(source=name, laboratory=name)
        for name in names
    ]
    return pd.concat(tables, ignore_index=True)[["solute", "source", "laboratory", *STATE, RHO]]


def fit(rows):
    return workbench.fit(model="pitzer-volume", data=rows, cross_validate=False).parameters


@pytest.fixture(scope="module")
def first(table):
    return fit(table)


@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
@pytest.mark.slow
def test_rows_listed_twice_split_over_files_and_shuffled_say_nothing_new(table, first, seed):
    rng = np.random.default_rng(seed)
    rows = pd.concat([table, table.sample(frac=0.4, random_state=rng)]).sample(frac=1, random_state=rng)
    rows["source"] += rng.choice([" a", " b"], len(rows))
    assert largest_move(first, fit(rows.reset_index(drop=True))) < 0.2


@pytest.mark.slow
def test_another_digit_of_molality_says_nothing_new(table, first):
    rows = table.assign(
        m_mol_kg=table["m_mol_kg"] * np.random.default_rng(0).uniform(0.9999, 1.0001, len(table))
    )
    rows[RHO] += first.predict(rows[STATE])[RHO] - first.predict(table[STATE])[RHO]
    assert largest_move(first, fit(rows)) < 0.2


def test_no_bundled_study_gets_round_the_method():
    studies = [load_study(name)[0] for name in bundled("study")]
    assert {(study.errors, study.prior_width) for study in studies} == {("sources", 1.0)}
