"""An existing parameter set as pseudo-observations, which hold a fit wherever the data say nothing."""

from dataclasses import dataclass

import numpy as np

from workbench.chemistry.constants import Array
from workbench.errors import InputError
from workbench.models.base import Model
from workbench.models.states import States
from workbench.sets.domain import Box, Domain
from workbench.sets.parameter_set import ParameterSet


@dataclass(frozen=True)
class PseudoObservations:
    quantity: str
    states: States
    values: Array
    sigma: Array


def pseudo_observations(
    prior: ParameterSet, model: Model, limits: Box, width: float
) -> list[PseudoObservations]:
    """The prior's predictions on a grid over its range, within `limits`.

    Together they weigh as much as one point per parameter, so that on average the prior is
    trusted to the model's `prior` error term however fine the grid is.
    """
    if set(prior.solutes) != set(model.solutes) or set(prior.model.inputs) != set(model.inputs):
        raise InputError(
            f"the prior {prior.name} is a {prior.model.name} set for {'+'.join(prior.solutes)}",
            f"Give one for {'+'.join(model.solutes)} that predicts what {model.name} does.",
        )
    box = {
        name: (max(low, limits.get(name, (low, high))[0]), min(high, limits.get(name, (low, high))[1]))
        for name, (low, high) in prior.domain.range.items()
    }
    if any(low > high for low, high in box.values()):
        raise InputError(
            f"the study's range lies outside that of the prior {prior.name}",
            "Widen the range, or drop the prior.",
        )
    grid = Domain(box).grid(m_mol_kg=17)  # fine enough to hold a quintic
    grid = grid.take(~prior.model.untrusted(prior.values, grid)[0])
    predicted = set(prior.model.evaluate(prior.values, grid)) | (
        set(prior.model.quantities) - set(prior.model.interval_quantities)
    )
    n_parameters = max(sum(entry.vary for entry in prior.stored.parameters.values()), 2)
    found = []
    for quantity, states in model.prior_points(grid):
        if quantity in predicted and states.size:
            values = prior.model.value(prior.values, states, quantity)
            states, values = states.take(np.isfinite(values)), values[np.isfinite(values)]
            if states.size:
                sigma = (
                    width
                    * model.error_terms(states, quantity, values).prior
                    * np.sqrt(states.size / n_parameters)
                )
                found.append(PseudoObservations(quantity, states, values, sigma))
    if not found:
        raise InputError(f"the prior {prior.name} predicts nothing that {model.name} fits", "Choose another.")
    return found
