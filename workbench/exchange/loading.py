"""A parameter set from wherever it is kept."""

from pathlib import Path

from workbench.chemistry.solutes import solute_list
from workbench.errors import InputError
from workbench.exchange.phreeqc_database import is_database, read_database
from workbench.exchange.phreeqc_import import database_set
from workbench.models.base import Model
from workbench.sets.parameter_set import ParameterSet, read_set


def load_parameters(
    params: "str | Path | ParameterSet", model: type[Model] | None = None, *, solute: str | None = None
) -> ParameterSet:
    """Load a parameter set.

    Args:
        params: A `parameters.json`, a bundled set, or a PHREEQC database: a path, or `pitzer.dat`,
            `frezchem.dat` or `ColdChem.dat`.
        model: The class of a model of your own that the file names.
        solute: The salts to take from a database, such as "NaCl+KCl".

    Returns:
        The set.

    Example:
        >>> load_parameters("pitzer.dat", solute="NaCl+KCl").values["theta"]
        -0.012
    """
    if isinstance(params, ParameterSet):
        return params
    if not is_database(params):
        return read_set(params, model)
    database = read_database(params)
    if not solute or not solute_list(solute):
        raise InputError(
            "a database holds many salts", "Name yours with --solute, such as NaCl,KCl.", file=params
        )
    return database_set(database, solute_list(solute))
