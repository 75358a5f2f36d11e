"""Solubilities and phase diagrams of a parameter set, with their uncertainty."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.quantities import tagged
from workbench.chemistry.solids import ICE, solid
from workbench.chemistry.states import States
from workbench.equilibrium import boundaries, saturation
from workbench.equilibrium.distance import DISTANCE, saturation_and_gradient
from workbench.errors import InputError, count, suggest, warn
from workbench.measurements.solubility import SATURATION, SOLUBILITY, analytical_scale
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.base import Model
from workbench.sets.domain import Domain
from workbench.sets.parameter_file import ParameterFile
from workbench.sets.requested_states import requested_states
from workbench.sets.uncertainty import Uncertainty


class StoredSet(Protocol):
    """What this module needs of a `ParameterSet`."""

    name: str
    solutes: list[str]
    model: Model
    domain: Domain
    stored: ParameterFile
    values: dict[str, float]

    @property
    def uncertainty(self) -> Uncertainty: ...

    def warn_outside(self, outside: int) -> None: ...


def _mixture(parameters: StoredSet) -> PitzerMixture:
    if not isinstance(parameters.model, PitzerMixture) or not parameters.model.solids:
        raise InputError(
            f"{parameters.name} has no solids", "Give a pitzer-mixture set that was fitted to solubilities."
        )
    return parameters.model


def solubility(parameters: StoredSet, formula: str, state: dict[str, Any]) -> pd.DataFrame:
    model = _mixture(parameters)
    mineral = next((s for s in model.solids if s.salts and s.composition == solid(formula).composition), None)
    if mineral is None:
        raise InputError(
            f"{parameters.name} has no solid {formula!r}", suggest(formula, model.conventions.solids)
        )
    counts = {
        column: dict(mineral.salts).get(salt, 0.0)
        for salt, column in zip(model.salts, model.molality_inputs, strict=True)
    }
    own = {column: n for column, n in counts.items() if n}
    if len(own) < len(mineral.salts):
        raise InputError(
            f"{mineral.formula} is not made of {', '.join(model.solutes)}", "`predict` gives its saturation."
        )
    states = requested_states(model, parameters.domain, state | dict.fromkeys(own, 0.0))
    amount = saturation.solubility(model, parameters.values, states, mineral)
    states |= {column: n * amount for column, n in own.items()}
    table = pd.DataFrame(states | {SOLUBILITY: amount, "in_range": parameters.domain.in_range(states)})
    if unsolved := int(np.isnan(amount).sum()):
        warn(f"{parameters.name} has no solution at {count(unsolved, 'state')}")
    parameters.warn_outside(int((~table["in_range"]).sum()) - unsolved)
    if parameters.stored.new_laboratory:
        curve = _Curve(parameters, states, np.full(states.size, mineral.formula, dtype=object))
        u, half = curve.along(np.array(list(counts.values()))[:, None])
        table[f"u_{SOLUBILITY}"] = u
        table[tagged(SOLUBILITY, "low")], table[tagged(SOLUBILITY, "high")] = (
            np.maximum(amount - half, 0),
            amount + half,
        )
    return table


def boundary(parameters: StoredSet, T_K: float | None, p_MPa: float | None, points: int) -> pd.DataFrame:
    """With no warnings. With no temperature, one salt is followed over all of them."""
    model, domain = _mixture(parameters), parameters.domain
    if T_K is None and len(model.solutes) == 1 and "T_K" in domain.reach:
        table = boundaries.solubility_curve(
            model, parameters.values, domain.range["T_K"][1], p_MPa or ONE_ATMOSPHERE, points
        )
    else:
        if T_K is None and "T_K" in domain.reach:
            raise InputError(
                f"{parameters.name} holds at several temperatures", "Choose among them with --T."
            )
        given = {name: value for name, value in (("T_K", T_K), ("p_MPa", p_MPa)) if value is not None}
        state = requested_states(model, domain, given | dict.fromkeys(model.molality_inputs, 0.0))
        table = boundaries.isotherm(model, parameters.values, state["T_K"][0], state["p_MPa"][0], points)
    table["in_range"] = domain.in_range(States.of(table))
    return _with_intervals(parameters, table) if parameters.stored.new_laboratory else table


def warn_of_boundary(parameters: StoredSet, table: pd.DataFrame) -> None:
    unsolved = table[table["kind"] == "no solution"]
    for start in range(0, len(unsolved), 2):
        ends = unsolved.iloc[start : start + 2]
        where = f"at {' to '.join(dict.fromkeys(f'{T:.5g}' for T in ends['T_K']))} K"
        if len(parameters.solutes) > 1:
            where += (
                f" where {parameters.solutes[-1]} is {ends['share'].min():.3f} to "
                f"{ends['share'].max():.3f} of the moles of salt"
            )
        warn(f"{parameters.name} has no solution {where}: no solid saturates a stable liquid")
    parameters.warn_outside(int((~table["in_range"] & (table["solid"] != "")).sum()))


class _Curve:
    """How far ln(product / K) of each row's solid may be off, at solutions that it saturates."""

    def __init__(self, parameters: StoredSet, states: States, solids: Array) -> None:
        model, uncertainty = _mixture(parameters), parameters.uncertainty
        if ICE not in model.solids:  # it needs no parameter, so every set has it
            model = type(model)(
                model.solutes, parameters.stored.conventions | {"solids": [*model.conventions.solids, "ice"]}
            )
        states = States({name: states[name] for name in model.inputs} | {"solid": solids})
        m, values = molalities(model.solutes, states), parameters.values

        def ln_saturation(dT: float) -> tuple[Array, Array]:
            warmer = States(states | {"T_K": states["T_K"] + dT})
            return saturation_and_gradient(model.brine(values, warmer), model.solids, solids, m)

        level, self.gradient = ln_saturation(0.0)
        self.per_kelvin = (ln_saturation(1e-3)[0] - level) / 1e-3
        states["error_scale"] = analytical_scale(model, states)
        errors = model.error_terms(states, DISTANCE, states.full(0.0))
        per_percent = np.linalg.norm(np.where(m > 0, self.gradient, 0), axis=0) * m.sum(axis=0) / 100
        self.moves = model.jacobian(values, states, SATURATION) @ uncertainty.root
        self.misfit = per_percent * uncertainty.misfit_multiple(states, DISTANCE, errors) * errors.misfit
        self.laboratory = per_percent * uncertainty.of_laboratory(DISTANCE, errors)
        self.factor = uncertainty.coverage_factor

    def along(self, direction: Array) -> tuple[Array, Array]:
        """The standard uncertainty of a step in this direction, and the half-width for a new measurement."""
        slope = np.abs((self.gradient * direction).sum(axis=0))
        u = np.hypot(np.linalg.norm(self.moves, axis=1), self.misfit)
        return u / slope, self.factor * np.hypot(u, self.laboratory) / slope

    def crossing(self, in_temperature: bool) -> tuple[Array, Array]:
        """The same of both coordinates of the point where its two rows' curves meet."""
        slopes = np.vstack([self.per_kelvin, self.gradient]) if in_temperature else self.gradient
        inverse = np.linalg.pinv(slopes.T) if np.isfinite(slopes).all() else slopes * np.nan
        u = np.linalg.norm(inverse @ np.hstack([self.moves, np.diag(self.misfit)]), axis=1)
        return u, self.factor * np.hypot(u, np.linalg.norm(inverse * self.laboratory, axis=1))


def _with_intervals(parameters: StoredSet, table: pd.DataFrame) -> pd.DataFrame:
    """A branch may move along its ray from pure water, and an invariant point along both of its curves."""
    columns = _mixture(parameters).molality_inputs
    varied = columns if len(columns) > 1 else ["T_K", *columns]
    u, half = (pd.DataFrame(np.nan, table.index, varied) for _ in range(2))
    if len(branches := table[table["kind"] == "branch"]):
        m = branches[columns].to_numpy()
        sizes = _Curve(parameters, States.of(branches), branches["solid"].to_numpy()).along(m.T)
        u.loc[branches.index, columns], half.loc[branches.index, columns] = (
            m * size[:, None] for size in sizes
        )
    for row in table.index[table["kind"] == "invariant"]:
        curves = _Curve(
            parameters,
            States.of(table.loc[[row, row]]),
            np.array(table["solid"][row].split("+"), dtype=object),
        )
        u.loc[row], half.loc[row] = curves.crossing(in_temperature=len(columns) == 1)
    for name in varied:
        table[f"u_{name}"] = u[name]
        table[tagged(name, "low")], table[tagged(name, "high")] = (
            (table[name] - half[name]).clip(lower=0),
            table[name] + half[name],
        )
    return table
