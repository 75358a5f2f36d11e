"""A set for a mixture, restated for other salts of its ions: fewer of them, or paired in another way."""

from typing import Any

import numpy as np

from workbench.chemistry.composition import molality_inputs
from workbench.chemistry.ions import ions_of, is_reciprocal, salts_of
from workbench.errors import InputError
from workbench.models.activity.excess import identifier
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.base import Model
from workbench.sets.parameter_file import Covariance, ParameterFile


def restated(stored: ParameterFile, model: Model, solutes: list[str]) -> ParameterFile:
    """Return the file of a set for these salts. One that the set did not have is out of its range."""
    ions = set(ions_of(solutes))
    if not isinstance(model, PitzerMixture) or not ions <= set(model.system.ions):
        raise InputError(
            f"the parameter set is for {'+'.join(model.solutes)}, not {'+'.join(solutes)}",
            "Correct --solute.",
        )
    conventions = stored.conventions | {
        "alphas": {identifier(salt): model.conventions.alphas[identifier(salt)] for salt in salts_of(ions)},
        "solids": [mineral.formula for mineral in model.solids if set(mineral.ions) <= ions],
    }
    new_names = {theirs: own for own, theirs in type(model)(solutes, conventions).names_from(model).items()}
    before = dict(zip(model.solutes, model.molality_inputs, strict=True))
    # For each new column, the old one; or none, for a salt that the set did not have
    columns = {"T_K": "T_K", "p_MPa": "p_MPa"} | {
        column: before.get(salt, "") for salt, column in zip(solutes, molality_inputs(solutes), strict=True)
    }
    update: dict[str, Any] = {
        "solutes": solutes,
        "by_ion": stored.by_ion and is_reciprocal(solutes),
        "conventions": conventions,
        "parameters": {own: stored.parameters[theirs] for theirs, own in new_names.items()},
        "range": {column: stored.range.get(old, (0.0, 0.0)) for column, old in columns.items()},
        "gaps": [gap for gap in stored.gaps if set(gap.where) <= set(columns)],
        "support": _support(stored.support, columns),
    }
    if stored.covariance:
        kept, root = _rows(stored.covariance.names, stored.covariance.root, new_names)
        matrix = np.inner(root, root).tolist() if root else []
        update["covariance"] = Covariance.model_construct(names=kept, matrix=matrix, root=root)
    if rest := stored.uncertainty:
        kept, root = _rows(rest.names, rest.root, new_names)
        held = {column: rest.held_range[old] for column, old in columns.items() if old in rest.held_range}
        update["uncertainty"] = rest.model_copy(update={"names": kept, "root": root, "held_range": held})
    return stored.model_copy(update=update)


def _rows(
    names: list[str], root: list[list[float]], renamed: dict[str, str]
) -> tuple[list[str], list[list[float]]]:
    kept = [(renamed[name], row) for name, row in zip(names, root, strict=True) if name in renamed]
    return [name for name, _ in kept], [row for _, row in kept]


def _support(support: dict[str, list[float]], columns: dict[str, str]) -> dict[str, list[float]]:
    """Return the measured states that hold no other salt; or pure water, if there are none."""
    if not support:
        return {}
    others = [values for name, values in support.items() if name not in columns.values()]
    rows = np.flatnonzero(~np.reshape(others, (-1, len(support["T_K"]))).any(axis=0))
    return {
        column: [support[old][i] if old else 0.0 for i in rows] or [0.0] for column, old in columns.items()
    }
