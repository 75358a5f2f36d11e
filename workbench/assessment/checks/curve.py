"""Did the fit converge, are its parameters determined, and is its curve smooth?"""

import numpy as np

from workbench.assessment.checks.finding import Finding, sized, verdict
from workbench.chemistry.constants import Array
from workbench.chemistry.states import States
from workbench.fitting.estimation import Fitted
from workbench.fitting.parameter_notes import UNDETERMINED
from workbench.models.volume.volumetric import APPARENT_VOLUME, DENSITY, LinearVolumeModel
from workbench.resources import table


def converges(fitted: Fitted) -> Finding:
    faults = [] if fitted.regression.converged else ["the solver stopped before it found an optimum"]
    return verdict(faults, "Give starting values, or hold some parameters.", "The solver found an optimum.")


def determines_parameters(fitted: Fitted) -> Finding | None:
    """A built-in model fixes what the data cannot determine. In a user's equation, that is a mistake."""
    if not fitted.problem.is_equation:
        return None
    entries = fitted.parameters.stored.parameters.items()
    return verdict(
        [
            f"the parameter {name} is {entry.note}"
            for name, entry in entries
            if entry.note.startswith(UNDETERMINED)
        ],
        "Fix or remove a parameter, or add data. If the equation does not respond to one, give it a better "
        "starting value.",
        "The data determine every free parameter.",
    )


def _turn(curve: Array) -> float:
    """Return how far a curve goes against its main direction."""
    return float(min(np.max(np.maximum.accumulate(own) - own) for own in (curve, -curve)))


def is_smooth(fitted: Fitted) -> Finding | None:
    """The apparent volume of a real salt changes steadily with molality; one that turns follows an error."""
    model, rows = fitted.problem.model, fitted.problem.observations
    rows = rows[rows["quantity"] == DENSITY]
    if not model.smooth_curve or model.smooth_curve[0] != APPARENT_VOLUME or not rows["m_mol_kg"].any():
        return None
    rows = rows[rows["m_mol_kg"] > 0]
    lowest = 0.0 if isinstance(model, LinearVolumeModel) else rows["m_mol_kg"].min()  # others have no V°
    m, turns = np.linspace(lowest**0.5, rows["m_mol_kg"].max() ** 0.5, 40) ** 2, []
    for T in rows["T_K"].quantile([0, 0.5, 1], interpolation="nearest"):
        near = rows[(rows["T_K"] - T).abs() < 1]
        states = States(T_K=np.full(len(m), T), p_MPa=np.full(len(m), near["p_MPa"].median()), m_mol_kg=m)
        curve = np.nan_to_num(model.value(fitted.regression.values, states, APPARENT_VOLUME))
        turns.append((_turn(curve), T, _turn(curve[: np.searchsorted(m, near["m_mol_kg"].max()) + 1])))
    (turn, T, among_the_data), limit = max(turns), table("checks")["smooth"]["turn_cm3_mol"]
    faults = [f"the curve turns back against molality, by {sized(turn, APPARENT_VOLUME)} at {T:.0f} K"]
    return verdict(
        faults if turn > limit else [],
        "A stock solution's molality may be wrong. Check it, add another laboratory or name a prior."
        if among_the_data > limit
        else "It turns past the molalities measured there. Do not use it so far, or add data or a prior.",
        "φV changes steadily with molality.",
    )
