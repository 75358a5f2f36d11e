"""A check from outside a fit: the volumes of ions add at infinite dilution."""

from functools import cache
from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import ONE_ATMOSPHERE
from workbench.chemistry.solutes import Solute, solute
from workbench.chemistry.states import States
from workbench.resources import bundled
from workbench.sets.parameter_set import ParameterSet, read_set

V0, T_CHECKED = "V0_cm3_mol", 298.15


class Cycle(NamedTuple):
    """The V° of one salt in cm³/mol, as the sum and difference of those of three others."""

    salts: list[str]  # the three that give the fourth
    value: float  # the V° that they give it
    u: float


def standard_volume(parameters: ParameterSet, T: float = T_CHECKED) -> tuple[float, float] | None:
    """Return V° and its uncertainty at 1 atm, if the set gives both."""
    if set(parameters.model.inputs) != {"T_K", "p_MPa", "m_mol_kg"}:
        return None
    states = States(T_K=np.array([T]), p_MPa=np.array([ONE_ATMOSPHERE]), m_mol_kg=np.zeros(1))
    predicted = parameters.model.evaluate(parameters.values, states)
    if V0 not in predicted or V0 in parameters.blank_columns:
        return None
    u = parameters.uncertainty.columns(states, predicted).get(f"u_{V0}")
    return None if u is None else (float(predicted[V0][0]), float(u[0]))


@cache
def ionic_cycle(formula: str, T: float = T_CHECKED) -> Cycle | None:
    """Return V°(MX) = V°(MY) + V°(NX) − V°(NY) per equivalent, by the best cycle of bundled sets."""
    own, sets = solute(formula), bundled("parameter set")

    def equivalents(salt: Solute) -> int:
        return salt.nu_cation * salt.cation.charge

    fitted = [
        read_set(path) for name, path in sets.items() if name.endswith("-volume") and "brine" not in name
    ]
    known = {
        parameters.model.salt: np.array(volume) / equivalents(parameters.model.salt)
        for parameters in fitted
        if (volume := standard_volume(parameters, T))
    }
    cycles = []
    for opposite in known:
        three = [Solute(own.cation, opposite.anion), Solute(opposite.cation, own.anion), opposite]
        if own not in three and all(salt in known for salt in three):
            values, u = equivalents(own) * np.array([known[salt] for salt in three]).T
            cycles.append(Cycle([s.formula for s in three], values @ [1, 1, -1], float(np.linalg.norm(u))))
    return min(cycles, key=lambda cycle: cycle.u, default=None)
