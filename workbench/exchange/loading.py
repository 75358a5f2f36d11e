"""A parameter set from wherever it is kept."""

import os
from collections.abc import Sequence
from pathlib import Path

from workbench.chemistry.ions import ions_of, salts_of
from workbench.chemistry.solutes import Ion, Solute, find_solute, solute_list
from workbench.errors import InputError
from workbench.exchange.by_salt import best_set
from workbench.exchange.phreeqc.database import is_database, read_database
from workbench.exchange.phreeqc.further_ions import with_further_ions
from workbench.exchange.phreeqc.importing import database_set, salts_in_database
from workbench.models.equations.model import ModelLike, model_of_code
from workbench.resources import bundled, locate
from workbench.sets.parameter_file import read_parameter_file
from workbench.sets.parameter_set import ParameterSet, read_set


def load_parameters(
    params: "str | Path | ParameterSet",
    model: ModelLike | None = None,
    *,
    solute: str | Sequence[str] | None = None,
    quantity: str | None = None,
) -> ParameterSet:
    """Load a parameter set.

    Args:
        params: A `parameters.json`, a bundled set, or a PHREEQC database: a path, or `pitzer.dat`,
            `frezchem.dat` or `ColdChem.dat`. A salt, such as "NaNO3", stands for its best bundled set.
        model: Your own function, `lmfit.Model` or subclass of `Model`, if the set was fitted with one.
            A formula is stored in the file, and is not needed here.
        solute: The salts to take from a database, such as "NaCl+KCl", or its ions, such as "Na,Ca,Cl".
            A set that was fitted by ion takes those that it lacks from `pitzer.dat`.
        quantity: If `params` is a salt, the column that its set must give, such as "rho_kg_m3".

    Returns:
        The parameter set.

    Example:
        >>> load_parameters("pitzer.dat", solute="NaCl+KCl").values["theta"]
        -0.012
    """
    if isinstance(params, ParameterSet):
        return params
    if salt := salt_named_by(params):
        return best_set(salt, [quantity] if quantity else [])
    if not is_database(params):
        found = read_set(params, model_of_code(model))
        return (
            with_further_ions(found, ions_of(solute_list(solute)))
            if solute and found.stored.by_ion
            else found
        )
    database = read_database(params)
    if not solute or not solute_list(solute):
        raise InputError(
            "a database holds many salts", "Name yours with --solute, such as NaCl,KCl.", file=params
        )
    return database_set(database, solute_list(solute))


def salt_named_by(params: object) -> Solute | None:
    """Return the salt that this names, unless it names a file or a bundled parameter set."""
    if not isinstance(params, str) or params in bundled("parameter set") or os.path.isfile(params):
        return None
    return find_solute(params)


def set_for_ions(params: str | Path, ions: list[Ion]) -> ParameterSet:
    """Load a set for as many of these ions as it can have, where a database may lack the minor ones."""
    salts = salts_in_database(read_database(params), ions) if is_database(params) else []
    return load_parameters(params, solute=salts or salts_of(ions))


def is_open_to_ions(params: str | Path) -> bool:
    """Say whether the set that is loaded depends on the ions that are asked for."""
    return is_database(params) or read_parameter_file(locate(params, "parameter set")).by_ion
