"""A prior on a salt's V° from the sets of other salts, since the volumes of ions add at infinite dilution."""

import numpy as np

from workbench.chemistry.constants import Array
from workbench.chemistry.ions import ions_in, ions_of
from workbench.chemistry.states import States
from workbench.errors import InputError
from workbench.fitting.error_model import discrepancy_basis
from workbench.fitting.estimator.laboratories import SharedErrors
from workbench.models.base import Model
from workbench.models.volume.volumetric import APPARENT_VOLUME, LinearVolumeModel
from workbench.sets.domain import Box, Domain, common
from workbench.sets.parameter_set import ParameterSet


def _multiples(model: Model, others: list[ParameterSet]) -> Array:
    """Return how many of each other salt add up to this one."""
    models = [model, *(other.model for other in others)]
    refusal = InputError(
        f"the sets under `additivity` do not add up to the volume of {'+'.join(model.solutes)}",
        "Name three fitted pitzer-volume sets, such as those of MgCl2, Na2SO4 and NaCl for MgSO4.",
    )
    if not all(isinstance(own, LinearVolumeModel) for own in models) or not all(
        o.stored.uncertainty for o in others
    ):
        raise refusal
    salts = [own.salt.formula for own in models]
    counts = np.array(
        [[ions_in([(salt, np.ones(1))]).get(ion, [0.0])[0] for salt in salts] for ion in ions_of(salts)]
    )
    multiples = np.linalg.lstsq(counts[:, 1:], counts[:, 0])[0]
    if not np.allclose(counts[:, 1:] @ multiples, counts[:, 0]):
        raise refusal
    return multiples


def given_additivity(
    model: Model, others: list[ParameterSet], box: Box, centre: Array, root: Array
) -> tuple[Array, Array]:
    """Return the mean and a root of a prior, once it is conditioned on the V° that the other salts give.

    `centre` has the shape (k,), and `root` the shape (k, any).
    """
    multiples = _multiples(model, others)
    for other in others:
        box = common(box, other.domain.range)
    states: States = Domain(box | {"m_mol_kg": (0.0, 0.0)}).grid()
    known, moves, misfit = states.full(0.0), [], states.full(0.0)
    for n, other in zip(multiples, others, strict=True):
        volume = other.model.value(other.values, states, APPARENT_VOLUME)
        errors = other.model.error_terms(states, APPARENT_VOLUME, volume)
        known += n * volume
        moves.append(n * other.model.jacobian(other.values, states, APPARENT_VOLUME) @ other.uncertainty.root)
        misfit += (
            n * other.uncertainty.misfit_multiple(states, APPARENT_VOLUME, errors) * errors.misfit
        ) ** 2
    moves.append(np.sqrt(misfit)[:, None] * discrepancy_basis(states, model.inputs))
    scatter = np.sqrt(misfit)[:, None]  # as much again, from point to point
    whiten = SharedErrors(np.hstack(moves) / scatter)
    A, offset = model.design(states, APPARENT_VOLUME, known)
    seen, y = whiten(A @ root / scatter), whiten((known - offset - A @ centre)[:, None] / scatter)[:, 0]
    narrow = SharedErrors(seen.T)  # (1 + seenᵀ seen)^−½, the root of a normal posterior
    return centre + root @ narrow(narrow(seen.T @ y)), narrow(root.T).T
