"""A set that was fitted by ion, with the ions that it lacks taken from pitzer.dat."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from workbench.chemistry.ions import ions_of
from workbench.chemistry.scales import molality_column
from workbench.chemistry.solutes import Ion
from workbench.errors import listed
from workbench.exchange.phreeqc.database import read_database
from workbench.exchange.phreeqc.importing import database_set, salts_in_database
from workbench.models.activity.mixture import PitzerMixture
from workbench.sets.parameter_file import LeftOut, Parameter, Scope
from workbench.sets.parameter_set import ParameterSet


def _uncertainty_of_database(
    model: PitzerMixture, taken: dict[str, Parameter]
) -> tuple[list[str], list[list[float]]]:
    """Return a root of the covariance of the database's values, from the priors that a fit would use."""
    trusted = {name for name, entry in taken.items() if not entry.is_undecided}
    spreads = [spread for spread in model.spreads(trusted) if spread.names[0] in taken]
    names = [name for spread in spreads for name in spread.names[:2]]
    root = np.zeros((len(names), len(names)))
    for i, spread in enumerate(spreads):  # the value and its slope
        root[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = spread.root[:2, :2]
    return names, root.tolist()


def _not_fitted(scope: Scope, fitted: list[Ion]) -> Scope:
    """Return a caution of the database without the coefficients that the fit has replaced."""
    columns = {molality_column(ion.label) for ion in fitted}
    kept = [i for i, box in enumerate(scope.where) if not scope.labels or not set(box) <= columns]
    return scope.model_copy(
        update={
            "where": [scope.where[i] for i in kept],
            "labels": scope.labels and [scope.labels[i] for i in kept],
        }
    )


def with_further_ions(own: ParameterSet, wanted: list[Ion]) -> ParameterSet:
    """Return the set for its own ions and for those of the wanted ones that the database has."""
    known = ions_of(own.solutes)
    if not isinstance(own.model, PitzerMixture) or set(wanted) <= set(known):
        return own
    database = read_database("pitzer.dat")
    solutes = salts_in_database(database, list(dict.fromkeys([*known, *wanted])))
    added = [ion for ion in ions_of(solutes) if ion not in known]
    if not added or not set(own.solutes) <= set(solutes):
        return own
    base, ours = database_set(database, solutes), own.model.conventions
    solids = [s.formula for s in base.model.solids if not set(s.ions) <= set(known)]
    conventions = base.stored.conventions | {
        "A_phi": ours.A_phi,
        "etheta": ours.etheta,
        "alphas": base.model.conventions.alphas | ours.alphas,
        "solids": [*ours.solids, *solids],
        "polymorphs": {},
        "higher_virials": ours.higher_virials,
    }
    model = PitzerMixture(solutes, conventions)
    renamed = {theirs: name for name, theirs in model.names_from(own.model).items()}
    fitted = {name: own.stored.parameters[theirs] for theirs, name in renamed.items()}
    unused = {name: Parameter(value=0.0) for name in model.names if name.rpartition("_A")[0] in fitted}
    taken = {
        name: base.stored.parameters[name]
        for name in model.names
        if name not in fitted and name not in unused
    }
    labels = ", ".join(ion.label for ion in added)
    borrowed = Scope(
        caution=f"All that concerns {labels} is from pitzer.dat, and was not refitted.",
        where=[{}],
        assumed=f"{listed([ion.label for ion in added], 8)} as in pitzer.dat",
    )
    update: dict[str, Any] = {
        "solutes": solutes,
        "conventions": conventions,
        "parameters": taken | unused | fitted,
        "range": base.stored.range | own.stored.range,
        "support": {},
        "cautions": [*own.stored.cautions, borrowed.caution, *base.stored.cautions],
        "scopes": [
            *own.stored.scopes,
            borrowed,
            *(_not_fitted(scope, known) for scope in base.stored.scopes),
        ],
        "solids_known_at": {name: T for name, T in base.stored.solids_known_at.items() if name in solids}
        | own.stored.solids_known_at,
    }
    if covariance := own.stored.covariance:
        update["covariance"] = covariance.model_copy(
            update={"names": [renamed[name] for name in covariance.names]}
        )
        rest = own.stored.uncertainty or LeftOut()
        names, root = _uncertainty_of_database(model, taken)
        update["uncertainty"] = rest.model_copy(
            update={
                "names": [*(renamed[name] for name in rest.names), *names],
                "root": block_diag(*filter(None, [rest.root, root])).tolist(),
            }
        )
    return ParameterSet(own.name, own.stored.model_copy(update=update), path=own.path)
