"""A `pitzer-gibbs` set in the temperature terms of `pitzer-mixture`, which are PHREEQC's."""

from typing import Any

import numpy as np

from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.solids import ICE
from workbench.chemistry.states import States
from workbench.chemistry.water import saturation_pressure
from workbench.equilibrium.distance import DISTANCE
from workbench.equilibrium.saturation import SATURATION, solubility
from workbench.errors import InputError
from workbench.linear_algebra import qr_triangle
from workbench.models.activity.excess import identifier
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.activity.terms import TEMPERATURE_TERMS
from workbench.models.gibbs.pitzer import PitzerGibbs
from workbench.sets.domain import describe
from workbench.sets.parameter_file import Covariance, LeftOut, Parameter, ParameterFile
from workbench.sets.parameter_set import ParameterSet

_CLOSE_ENOUGH = 0.002  # in φ, ln γ or ln K; where the set is surer than this, it is followed no more closely
_NARROWEST_K = 20.0  # a narrower range would leave the temperature terms undetermined
_COOLEST_END = 323.15  # so that 25 °C, about which the terms are written, is well inside
_SYMBOLS = {"osmotic": "φ", "ln_gamma": "ln γ", SATURATION: "ln(IAP/K)"}


def _places(parameters: ParameterSet, model: PitzerGibbs, hottest: float) -> list[tuple[str, States]]:
    """Return what the export must follow: activities over the range, and each solid where it saturates."""
    (low, high), most = parameters.domain.range["T_K"], parameters.domain.range["m_mol_kg"][1]
    T = np.linspace(low, max(min(high, max(hottest, _COOLEST_END)), low + _NARROWEST_K), 25)
    line = States(T_K=T, p_MPa=np.maximum(ONE_ATMOSPHERE, saturation_pressure(T)), m_mol_kg=0 * T)
    limits = {
        own: np.fmin(solubility(model, parameters.values, line, own), most)
        for own in model.solids
        if own != ICE
    }
    highest, shares = np.min([line.full(most), *limits.values()], axis=0), np.linspace(0.04, 1, 14) ** 2
    grid = line.take(np.tile(np.arange(len(T)), len(shares)))
    grid["m_mol_kg"] = np.outer(shares, highest).ravel()
    saturated = [
        (SATURATION, States(line | {"m_mol_kg": m, "solid": np.full(len(T), own.formula, dtype=object)}))
        for own, m in limits.items()
    ]
    return [("osmotic", grid), ("ln_gamma", grid), *saturated]


def _nearest(A: Array, uncertainty: Array, is_used: Array) -> Array:
    """Return the matrix that takes values at the places to the used terms that follow them best."""
    weighted = A * is_used / uncertainty[:, None]
    lengths = np.maximum(np.linalg.norm(weighted, axis=0), 1e-300)  # the terms differ by many powers of ten
    return np.linalg.pinv(weighted / lengths, rcond=1e-9) * (is_used / lengths)[:, None] / uncertainty


def _checks_failed_below(stored: ParameterFile, hottest: float) -> list[str]:
    """Return the failed checks of a set, but for those that concern only hotter solutions."""
    too_hot = {
        scope.caution
        for scope in stored.scopes
        if scope.where and all(box.get("T_K", (0.0,))[0] > hottest for box in scope.where)
    }
    return [line for line in stored.cautions if line.startswith("Check failed") and line not in too_hot]


def as_mixture_set(
    parameters: ParameterSet, hottest: float, notices: list[str] | None = None
) -> ParameterSet:
    """Return the nearest `pitzer-mixture` set at 1 atm or saturation, up to a temperature.

    What is lost is added to its cautions, and to `notices`. A set of another model is returned as it is.
    """
    model, stored = parameters.model, parameters.stored
    if not isinstance(model, PitzerGibbs):
        return parameters
    if reason := parameters.blank_columns.get("osmotic"):
        raise InputError(f"{parameters.name} gives no activities: {reason}", "Fit it to some.")
    conventions = {
        "A_phi": "phreeqc",
        "alphas": {identifier(model.salt.formula): model.alphas},
        "solids": model.conventions.solids,
        "temperature_terms": list(TEMPERATURE_TERMS),
    }
    mixture, places = PitzerMixture(model.solutes, conventions), _places(parameters, model, hottest)
    zero = dict.fromkeys(mixture.names, 0.0)
    # The new terms θ give A θ + fixed at the places, where the set gives `wanted`, with the Jacobian J.
    A = np.vstack([mixture.jacobian(zero, states, name) for name, states in places])
    J = np.vstack([model.jacobian(parameters.values, states, name) for name, states in places])
    wanted = np.concatenate([model.value(parameters.values, states, name) for name, states in places])
    y = wanted - np.concatenate([mixture.value(zero, states, name) for name, states in places])
    is_used = np.array(["beta2" in model.virials or not name.startswith("beta2") for name in mixture.names])
    uncertainty = np.hypot(np.linalg.norm(J @ parameters.uncertainty.root, axis=1), _CLOSE_ENOUGH)
    nearest = _nearest(A, uncertainty, is_used)
    values, root = nearest @ y, nearest @ J @ parameters.uncertainty.root
    T, loss = places[0][1]["T_K"], np.abs(A @ values - y)
    of_row = np.concatenate([[name] * states.size for name, states in places])
    box = stored.range | {"T_K": (T.min(), min(T.max(), stored.range["T_K"][1]))}
    box["p_MPa"] = (0.1, max(ONE_ATMOSPHERE, float(saturation_pressure(box["T_K"][1]))))
    sizes = ", ".join(
        f"{loss[of_row == name].max():.1g} in {_SYMBOLS[name]}" for name in dict.fromkeys(of_row)
    )
    dropped = "its volumes" + " or its higher virial terms" * bool(model.conventions.higher_virials)
    caution = (
        "It is restated in PHREEQC's temperature terms, at 1 atm or saturation and "
        f"{describe({'T_K': box['T_K']})}, without {dropped}. Up to saturation, that changes it by at "
        f"most {sizes}."
    )
    if notices is not None:
        failed = _checks_failed_below(stored, box["T_K"][1])
        notices += [f"{parameters.name}: {line}" for line in (caution, *failed)]
    update: dict[str, Any] = {
        "model": mixture.name,
        "conventions": conventions,
        "parameters": {
            name: Parameter(
                value=value, stderr=float(u) or None, vary=bool(used), note=f"from {parameters.name}"
            )
            for name, value, u, used in zip(
                mixture.names, values, np.linalg.norm(root, axis=1), is_used, strict=True
            )
        },
        "range": box,
        "property_ranges": {},
        "gaps": [],
        "support": {},
        "cautions": [caution, *stored.cautions],
        "covariance": None,
        "uncertainty": None,
    }
    if stored.uncertainty:
        square = qr_triangle(root.T).T
        update["covariance"] = Covariance.model_construct(
            names=mixture.names, matrix=(square @ square.T).tolist(), root=square.tolist()
        )
        misfit = {
            name: size for name, size in stored.uncertainty.misfit.items() if name in (*_SYMBOLS, DISTANCE)
        }
        update["uncertainty"] = LeftOut(misfit=misfit, relative_distances=True)
    return ParameterSet(parameters.name, stored.model_copy(update=update), path=parameters.path)
