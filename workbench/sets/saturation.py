"""Solubilities and phase diagrams of a parameter set, with their uncertainty."""

from copy import copy
from typing import Any, Protocol

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.ions import ions_of, salts_of, unpaired_column, unpaired_ions
from workbench.chemistry.quantities import tagged
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solids import ICE, mineral_name, named_solids, solid
from workbench.chemistry.states import States
from workbench.chemistry.water import saturation_pressure
from workbench.equilibrium import boundaries, saturation
from workbench.equilibrium.distance import DISTANCE, Tangent, saturation_and_gradient
from workbench.equilibrium.janecke import Janecke, X, Y
from workbench.equilibrium.quaternary import Quaternary
from workbench.equilibrium.saturation import SATURATION
from workbench.errors import InputError, count, suggest, warn
from workbench.measurements.solubility import SOLUBILITY, analytical_scale
from workbench.models.activity.excess import ln_K_name
from workbench.models.activity.saturating import SaturatingModel
from workbench.models.base import Model
from workbench.notices import Detail, tell
from workbench.sets.domain import Domain, describe
from workbench.sets.parameter_file import ParameterFile
from workbench.sets.requested_ions import IonOptions
from workbench.sets.requested_states import requested_states
from workbench.sets.uncertainty import Uncertainty

_FAR_K = (
    25.0  # beyond the temperatures at which a solid's ln K is known; the same distance makes a gap in data
)
_HARMLESS_MPA = 1.0  # moves the index of a sulfate by 0.01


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

    def warn_outside(self, outside: int, states: States) -> None: ...


def _mixture(parameters: StoredSet) -> SaturatingModel:
    if not isinstance(parameters.model, SaturatingModel) or not parameters.model.solids:
        of_salts = f" of {' + '.join(parameters.model.solutes)}" * bool(parameters.model.solutes)
        raise InputError(
            f"{parameters.name} has no solids{of_salts}",
            "Give a parameter set that was fitted to solubilities.",
        )
    return parameters.model


def is_unknown(parameters: StoredSet, formula: str, T: Array) -> Array:
    """Mark the temperatures, in K and of any shape, that are far from where a solid's ln K is known."""
    low, high = parameters.stored.solids_known_at.get(formula, (0.0, np.inf))
    return np.round(np.maximum(low - T, T - high), 1) > _FAR_K


def blank_where_unknown(
    parameters: StoredSet, states: States, predicted: dict[str, Array]
) -> dict[str, Array]:
    """Return the columns of saturation, of shape (states,), blank where a solid's ln K is not known."""
    return {
        name: np.where(is_unknown(parameters, formula, states["T_K"]), np.nan, predicted[name])
        for formula in parameters.stored.solids_known_at
        for name in (f"{SATURATION}_{formula}", f"u_{SATURATION}_{formula}")
        if name in predicted
    }


def _known_at(parameters: StoredSet, formula: str) -> str:
    where = describe({"T_K": parameters.stored.solids_known_at[formula]})
    return f"the ln K of {formula} is known only at {where}"


def log_unknown_solids(parameters: StoredSet, states: States) -> None:
    for mineral in parameters.model.solids:
        if is_unknown(parameters, mineral.formula, states["T_K"]).any():
            tell(
                Detail(f"{_known_at(parameters, mineral.formula)}, so its saturation is left blank"),
                parameters.name,
            )


def _has_unknown_solid(parameters: StoredSet, table: pd.DataFrame) -> Array:
    """Mark the rows of a diagram that have a solid whose ln K is not known at their temperature."""
    rows = zip(table["solid"], table["T_K"].to_numpy(), strict=True)
    return np.array(
        [any(is_unknown(parameters, name, T) for name in solids.split("+")) for solids, T in rows], dtype=bool
    )


def _without_solids_of_other_temperatures(parameters: StoredSet, T: float) -> SaturatingModel:
    """Return the model without the solids whose ln K was fitted far from this temperature.

    A solid that was fitted with the set is kept, since its intervals widen as it is extrapolated. A constant
    that a database gives for 25 °C alone is kept too, as PHREEQC keeps it.
    """
    model, stored = copy(_mixture(parameters)), parameters.stored
    own = {name for name, entry in stored.parameters.items() if entry.vary and stored.uncertainty}
    kept = {mineral.formula for mineral in model.solids if ln_K_name(mineral) in own}
    fitted = [name for name, (low, high) in stored.solids_known_at.items() if low < high and name not in kept]
    left_out = [name for name in fitted if is_unknown(parameters, name, np.array(T))]
    model.solids = [mineral for mineral in model.solids if mineral.formula not in left_out]
    return model


def saturation_indices(parameters: StoredSet, states: States, columns: dict[str, Array]) -> dict[str, Array]:
    """Return log₁₀(IAP/K) under each mineral's name, as geochemists give it, with any uncertainty.

    `columns` has the predicted ln(IAP/K) of each solid. Every array has the shape (states,).
    """
    names = {
        f"{SATURATION}_{s.formula}": f"SI_{mineral_name(s) or s.formula}" for s in parameters.model.solids
    }
    if not names:
        return {}
    highest = np.fmax(parameters.domain.range["p_MPa"][1], saturation_pressure(states["T_K"]))
    is_pressed = states["p_MPa"] > highest + _HARMLESS_MPA
    if is_pressed.any():
        warn(
            f"{count(int(is_pressed.sum()), 'state')}: saturation indices are left blank, "
            "as the parameter set has no "
            "volumes of reaction, which govern them under pressure; PHREEQC has those, and `export` writes "
            "the parameter set for it"
        )
    return {
        u + index: np.where(is_pressed, np.nan, columns[u + ratio] / np.log(10))
        for u in ("", "u_")
        for ratio, index in names.items()
        if u + ratio in columns
    }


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
    states = requested_states(
        model,
        parameters.domain,
        state | dict.fromkeys(own, 0.0),
        parameters.values,
        IonOptions(parameters.stored.by_ion),
    )
    # A solution that is given by ion may hold some of the solid's salts already.
    dissolved = np.min([states[column] / n for column, n in own.items()], axis=0)
    amount = saturation.solubility(model, parameters.values, states, mineral) - dissolved
    states |= {column: states[column] + n * amount for column, n in own.items()}
    added = own | {molality_column(ion.label): n for ion, n in mineral.ions.items()}
    shown = {
        name: values + added[name] * amount if name in added else values
        for name, values in states.shown.items()
    } or states
    table = pd.DataFrame(shown | {SOLUBILITY: amount, "in_range": parameters.domain.in_range(states)})
    if unsolved := int(np.isnan(amount).sum()):
        warn(f"{parameters.name} has no solution at {count(unsolved, 'state')}")
    parameters.warn_outside(int((~table["in_range"]).sum()) - unsolved, states)
    if (is_far := is_unknown(parameters, mineral.formula, states["T_K"])).any():
        warn(f"{parameters.name}: {_known_at(parameters, mineral.formula)}; see in_range")
        table["in_range"] &= ~is_far
    if parameters.stored.new_laboratory:
        curve = _Curve(parameters, states, np.full(states.size, mineral.formula, dtype=object))
        u, half = curve.along(np.array(list(counts.values()))[:, None])
        table[f"u_{SOLUBILITY}"] = u
        table[tagged(SOLUBILITY, "low")], table[tagged(SOLUBILITY, "high")] = (
            np.maximum(amount - half, 0),
            amount + half,
        )
    return table


def boundary(
    parameters: StoredSet, T_K: float | None, p_MPa: float | None, points: int, evenly: bool = False
) -> pd.DataFrame:
    """Return the stable boundary, with no warnings.

    With no temperature, one salt is followed over all of them.
    """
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
        T, p = state["T_K"][0], state["p_MPa"][0]
        model = _without_solids_of_other_temperatures(parameters, T)
        if len(model.solutes) <= 2:
            reach = np.array([domain.range[name][1] for name in model.molality_inputs])
            table = boundaries.isotherm(model, parameters.values, T, p, points, evenly, reach)
        else:
            table = Quaternary(model, parameters.values, T, p).table(points)
    table["in_range"] = domain.in_range(States.of(table)) & ~_has_unknown_solid(parameters, table)
    return _with_intervals(parameters, table) if parameters.stored.new_laboratory else table


def drawable_salts(solutes: list[str]) -> list[str]:
    """Return the salts of an isotherm: one or two as they are, and else every pair of four ions."""
    if len(solutes) > 2 and len(ions_of(solutes)) != 4:
        raise InputError(
            "an isotherm is drawn for one or two salts, or for four ions",
            "Choose them with --solute, such as NaCl,KCl or Na,K,Cl,SO4.",
        )
    return solutes if len(solutes) <= 2 else list(dict.fromkeys([*solutes, *salts_of(ions_of(solutes))]))


def metastable_branch(parameters: StoredSet, formula: str, T: float, p: float) -> pd.DataFrame:
    """Return the curve of one solid in a mixture of two salts, as if no other could form."""
    alone = boundaries.Boundary(_mixture(parameters), parameters.values, p, lambda t: (np.full(len(t), T), t))
    alone.salts = [mineral for mineral in alone.salts if mineral.composition == solid(formula).composition]
    return alone.rows(np.linspace(0, 1, 400)).assign(kind="metastable").query("solid != ''")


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
    solved = table[table["solid"] != ""]
    states = States.of(solved)
    parameters.warn_outside(int((~parameters.domain.in_range(states)).sum()), states)
    far = solved[_has_unknown_solid(parameters, solved)]
    unknown = [
        name
        for name in named_solids(far["solid"])
        if is_unknown(parameters, name, far["T_K"].to_numpy()).any()
    ]
    if unknown:
        warn(f"{parameters.name}: {'; '.join(_known_at(parameters, name) for name in unknown)}; see in_range")


class _Curve:
    """The uncertainty of ln(IAP/K) at saturated solutions. `solids` names the solid of each state."""

    def __init__(self, parameters: StoredSet, states: States, solids: Array) -> None:
        model, uncertainty = _mixture(parameters), parameters.uncertainty
        if ICE not in model.solids:  # it needs no parameter, so every set has it
            model = type(model)(
                model.solutes, parameters.stored.conventions | {"solids": [*model.conventions.solids, "ice"]}
            )
        names = [*model.inputs, *map(unpaired_column, unpaired_ions(states))]
        states = States({name: states[name] for name in names} | {"solid": solids})
        m, values = molalities(model.solutes, states), parameters.values

        def ln_saturation(dT: float) -> tuple[Array, Array]:
            warmer = States(states | {"T_K": states["T_K"] + dT})
            return saturation_and_gradient(model.brine(values, warmer), model.solids, solids, m)

        level, self.gradient = ln_saturation(0.0)
        self.m = m[:, 0]
        self.per_kelvin = (ln_saturation(1e-3)[0] - level) / 1e-3
        is_relative = parameters.stored.uncertainty and parameters.stored.uncertainty.relative_distances
        tangent = Tangent(m, level, np.where(m > 0, self.gradient, 0))
        states["error_scale"] = tangent.error_scale if is_relative else analytical_scale(model, states)
        errors = model.error_terms(states, DISTANCE, states.full(0.0))
        per_percent = np.linalg.norm(tangent.gradient, axis=0) * m.sum(axis=0) / 100
        self.moves = model.jacobian(values, states, SATURATION) @ uncertainty.root
        self.misfit = per_percent * uncertainty.misfit_multiple(states, DISTANCE, errors) * errors.misfit
        self.laboratory = per_percent * uncertainty.of_laboratory(DISTANCE, errors)
        self.factor = uncertainty.coverage_factor

    def along(self, direction: Array) -> tuple[Array, Array]:
        """Return the standard uncertainty of a step along a direction, and a new measurement's half-width.

        `direction` has the shape (salts, states). The results are multiples of it, with shape (states,).
        """
        slope = np.abs((self.gradient * direction).sum(axis=0))
        u = np.hypot(np.linalg.norm(self.moves, axis=1), self.misfit)
        return u / slope, self.factor * np.hypot(u, self.laboratory) / slope

    def crossing(self, in_temperature: bool, coordinates: Array | None = None) -> tuple[Array, Array]:
        """Return the standard uncertainty and the half-width of the point where the states' curves meet.

        They are in mol/kg for each salt, after one in K if `in_temperature`. `coordinates` has the
        derivatives of other coordinates, with shape (coordinates, salts), and gives the results in those
        instead.
        """
        gradient = self.gradient * (self.m > 0)[:, None]
        slopes = np.vstack([self.per_kelvin, gradient]) if in_temperature else gradient
        inverse = np.linalg.pinv(slopes.T) if np.isfinite(slopes).all() else slopes * np.nan
        inverse = inverse if coordinates is None else coordinates @ inverse
        u = np.linalg.norm(inverse @ np.hstack([self.moves, np.diag(self.misfit)]), axis=1)
        return u, self.factor * np.hypot(u, np.linalg.norm(inverse * self.laboratory, axis=1))


def _with_intervals(parameters: StoredSet, table: pd.DataFrame) -> pd.DataFrame:
    """A branch may move along its ray from pure water, and an invariant point along both of its curves."""
    columns = _mixture(parameters).molality_inputs
    varied = columns if len(columns) > 1 else ["T_K", *columns]
    frame = Janecke(parameters.solutes) if len(columns) > 2 else None
    if frame:  # its salts are only one way of pairing the ions
        varied = [*(molality_column(ion.label) for ion in frame.order), X, Y]
    u, half = (pd.DataFrame(np.nan, table.index, varied) for _ in range(2))
    if len(branches := table[table["kind"] == ("field" if frame else "branch")]):
        amounts = varied[:-2] if frame else columns
        sizes = _Curve(parameters, States.of(branches), branches["solid"].to_numpy()).along(
            branches[columns].to_numpy().T
        )
        u.loc[branches.index, amounts], half.loc[branches.index, amounts] = (
            branches[amounts].to_numpy() * size[:, None] for size in sizes
        )
    for row in table.index[table["kind"] == "invariant"]:
        solids = np.array(table["solid"][row].split("+"), dtype=object)
        curves = _Curve(parameters, States.of(table.loc[[row] * len(solids)]), solids)
        u.loc[row], half.loc[row] = curves.crossing(
            len(columns) == 1, frame.slopes(curves.m) if frame else None
        )
    for name in varied:
        table[f"u_{name}"] = u[name]
        table[tagged(name, "low")], table[tagged(name, "high")] = (
            (table[name] - half[name]).clip(lower=0),
            table[name] + half[name],
        )
    return table
