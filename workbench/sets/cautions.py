"""Which of a parameter set's cautions concern the states that are asked for."""

import numpy as np
import pandas as pd

from workbench.chemistry.composition import molalities, molality_inputs
from workbench.chemistry.constants import Array
from workbench.chemistry.ions import ions_in, unpaired_ions
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import Ion
from workbench.chemistry.states import States
from workbench.errors import listed
from workbench.models.base import Model
from workbench.notices import Assumption, Detail, tell
from workbench.sets.domain import Box, Domain, natural_reach
from workbench.sets.parameter_file import ParameterFile

_ANY_MORE = 1e6  # mol/kg; JSON has no infinity


def coordinates(model: Model, states: States) -> dict[str, Array]:
    """Return the inputs of a model, with the molalities of its ions in place of its salts.

    The same solution then has the same coordinates however its ions are paired.
    """
    salts = molality_inputs(model.solutes)
    if not model.solutes or not set(salts) <= set(model.inputs):
        return {name: states[name] for name in model.inputs}
    ions = ions_in(zip(model.solutes, molalities(model.solutes, states), strict=True))
    for ion, rest in unpaired_ions(states).items():
        ions[ion] = ions.get(ion, 0.0) + rest
    others = {name: states[name] for name in model.inputs if name not in salts}
    return others | {molality_column(ion.label): m for ion, m in ions.items()}


def boxes_around(model: Model, domain: Domain, states: States) -> list[Box]:
    """Return boxes around these states, which reach as far as a measurement keeps `in_gap` false."""
    limits = {}
    for name, values in coordinates(model, states).items():
        if name.endswith("_mol_kg"):  # distances in molality are on the scale of its root
            root, reach = np.sqrt(np.maximum(values, 0)), natural_reach("m_mol_kg", 0)
            low, high = _around(root, reach)
            limits[name] = np.maximum(low, 0) ** 2, high**2
        elif name in domain.reach:
            limits[name] = _around(values, domain.reach[name])
    ends = pd.DataFrame({(name, i): own[i] for name, own in limits.items() for i in (0, 1)}).drop_duplicates()
    boxes = [
        {name: (float(f"{row[name, 0]:.5g}"), float(f"{row[name, 1]:.5g}")) for name in limits}
        for _, row in ends.iterrows()
    ]
    return boxes or [{}]


def _around(values: Array, reach: float) -> tuple[Array, Array]:
    """Return the limits about each value, rounded so that neighbouring values share them."""
    centre = np.round(2 * values / reach) * reach / 2
    return centre - reach, centre + reach


def at_least(ions: dict[Ion, float]) -> Box:
    """Return the box of the solutions that hold at least these molalities, in mol/kg."""
    return {molality_column(ion.label): (float(m), _ANY_MORE) for ion, m in ions.items()}


def _holds_any(box: Box, where: dict[str, Array], size: int) -> bool:
    rows = np.arange(size)
    for name, (low, high) in box.items():
        values = where[name][rows] if name in where else np.zeros(len(rows))
        rows = rows[(values >= low) & (values <= high)]
    return len(rows) > 0


def repeat_cautions(name: str, stored: ParameterFile, model: Model, states: States) -> None:
    """Warn of the cautions that concern these states. The others are only logged."""
    scopes = {scope.caution: scope for scope in stored.scopes}
    where = coordinates(model, states) if any(scope.where for scope in stored.scopes) else {}
    for caution in stored.cautions:
        if (scope := scopes.get(caution)) is None:
            tell(caution, name)
            continue
        met = [i for i, box in enumerate(scope.where) if _holds_any(box, where, states.size)]
        if not met:
            tell(Detail(caution), name)
        elif scope.assumed:
            labels = [scope.labels[i] for i in met if i < len(scope.labels)]
            brief = scope.assumed.replace("{}", listed(labels, 3))  # as in "zero for {}"
            tell(Assumption(f"assumed: {brief}" if labels else caution, brief), name)
        else:
            tell(caution, name)
