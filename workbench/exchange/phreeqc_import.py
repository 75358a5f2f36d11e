"""A PHREEQC database as a parameter set for some salts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from workbench.chemistry.constants import ONE_ATMOSPHERE, T_REFERENCE, Array
from workbench.chemistry.debye_huckel import usual_alphas
from workbench.chemistry.phreeqc_engine import Engine, EngineError, conditions
from workbench.chemistry.solids import ICE, Solid, solid
from workbench.chemistry.solutes import solute
from workbench.errors import InputError
from workbench.exchange.phreeqc_database import Database
from workbench.models.activity.excess import IonSystem, ln_K_name
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.activity.terms import TEMPERATURE_TERMS
from workbench.resources import table
from workbench.sets.parameter_file import NOT_GIVEN, Parameter, ParameterFile, Provenance
from workbench.sets.parameter_set import ParameterSet

_BINARY_OPTIONS = {"beta0": "b0", "beta1": "b1", "beta2": "b2", "Cphi": "c0"}
_LEAST_FREE = 0.99  # of an ion in a 0.1 mol/kg solution


class Interaction(NamedTuple):
    name: str  # ours
    option: str  # PHREEQC's
    species: list[str]


def interactions(system: IonSystem) -> Iterator[Interaction]:
    ions = [str(ion) for ion in system.ions]
    for kind, option in _BINARY_OPTIONS.items():
        for pair in system.pairs:
            yield Interaction(f"{kind}_{pair.salt}", option, [ions[pair.cation], ions[pair.anion]])
    for like in system.like_pairs:
        yield Interaction(like.theta, "theta", [ions[like.first], ions[like.second]])
    for like in system.like_pairs:
        for k, name in like.psi.items():
            yield Interaction(name, "psi", [ions[like.first], ions[like.second], ions[k]])


def solution(database: Database, system: IonSystem, ions: Array, T: float, p: float = ONE_ATMOSPHERE) -> str:
    """H⁺ and OH⁻ follow from the balance of charge."""
    amounts = {str(ion): m for ion, m in zip(system.ions, ions, strict=True)}
    totals = [
        f"{database.elements[name]} {m:.12g}" for name, m in amounts.items() if name not in ("H+", "OH-")
    ]
    return "\n".join([conditions(T, p), *totals])


def speciated(database: Database, system: IonSystem) -> list[str]:
    """The ions that the database lacks as such, or does not leave free in a solution of these salts."""
    names = [str(ion) for ion in system.ions]
    if unknown := [name for name in names if name not in database.elements and name != "OH-"]:
        return unknown
    ions = 0.1 * system.stoichiometry.sum(axis=0)
    try:
        free = Engine(database.text).run(
            [solution(database, system, ions, T_REFERENCE)], [f'MOL("{n}")' for n in names]
        )[0]
    except EngineError:
        return []  # it is then no database that the engine could be set against
    return [name for name, share in zip(names, free / ions, strict=True) if share < _LEAST_FREE]


def database_set(
    database: Database,
    solutes: list[str],
    solids: Sequence[str] = (),
    others: bool = True,
    for_fit: bool = False,
) -> ParameterSet:
    """Return it with those of `solids` that it has, as spelt there, and its `others` of these ions.

    `for_fit` lets a missing cation–anion pair pass, since data may supply it.
    """
    system, name = IonSystem([solute(formula) for formula in solutes]), database.name
    values, lacking = _interaction_values(database, system)
    if (pairs := [label for label in lacking if label.startswith("β")]) and not for_fit:
        raise InputError(
            f"{name} has no {', '.join(pairs)}", "Choose other salts, or fit them to activities."
        )
    minerals = _solids(database, system, solids, others)
    for mineral in set(minerals) - {ICE}:
        values[ln_K_name(mineral)] = database.ln_K_terms(database.phases_of(mineral)[0], mineral)
    slope, ions = database.get("aphi"), [str(ion) for ion in system.ions]
    conventions = {
        "etheta": database.etheta,
        "A_phi": "phreeqc" if slope is None else slope.tolist(),
        "alphas": {
            p.salt: database.alphas([ions[p.cation], ions[p.anion]], usual_alphas(p.solute))
            for p in system.pairs
        },
        "solids": [mineral.formula for mineral in minerals],
        "temperature_terms": list(TEMPERATURE_TERMS),
    }
    model, known = PitzerMixture(solutes, conventions), table("databases")
    about = known.get(name.lower(), known["any other"])
    cautions = [f"{name} has no {', '.join(lacking)}; taken as zero unless fitted."] if lacking else []
    if not pairs and (bound := speciated(database, system)):
        cautions.append(
            f"PHREEQC speciates {', '.join(bound)}, which this set takes as free, "
            f"so its values differ from the engine's."
        )
    stored = ParameterFile(
        title=f"{' + '.join(solutes)} in PHREEQC's {name}",
        model=model.name,
        conventions=conventions,
        solutes=solutes,
        parameters={
            key: entry
            for base in model.base_names
            for key, entry in _entries(base, values.get(base), name).items()
        },
        range={"T_K": about["T_K"], "p_MPa": about["p_MPa"]}
        | {
            column: (0.0, about.get("saturated_at", {}).get(salt, about["m_mol_kg"][1]))
            for salt, column in zip(solutes, model.molality_inputs, strict=True)
        },
        gaps=about.get("gaps", []),
        notes=["A database states no range; this one is ours."],
        cautions=cautions,
        provenance=Provenance(
            citation=about.get("citation", f"The PHREEQC database {name}"), datasets_complete=False
        ),
    )
    return ParameterSet(name, stored, path=database.path)


def _interaction_values(database: Database, system: IonSystem) -> tuple[dict[str, Array], list[str]]:
    """A0 to A5 of each coefficient that the database has, and the names of what it lacks."""
    values, lacking = {}, []
    for name, option, species in interactions(system):
        found, binary = database.get(option, *species), option in _BINARY_OPTIONS.values()
        if found is not None:
            values[name] = found
        elif binary and any(database.get(other, *species) is not None for other in ("b0", "b1")):
            values[name] = np.zeros(6)  # the pair was fitted without this term
        else:
            lacking.append(f"{'β' if binary else {'theta': 'θ', 'psi': 'ψ'}[option]} for {' '.join(species)}")
    return values, list(dict.fromkeys(lacking))


def _solids(database: Database, system: IonSystem, wanted: Sequence[str], others: bool) -> list[Solid]:
    found = {mineral.composition: mineral for mineral in map(solid, wanted) if database.phases_of(mineral)}
    for phase in database.phases.values() if others else ():
        if phase.solid and set(phase.solid.ions) <= set(system.ions):
            found.setdefault(phase.solid.composition, phase.solid)
    return list(found.values())


def _entries(name: str, terms: Array | None, database: str) -> dict[str, Parameter]:
    given, absent = f"from {database}", Parameter(value=0.0, note=f"{NOT_GIVEN} in {database}")
    entries = {name: absent if terms is None else Parameter(value=terms[0], note=given)}
    for k, term in enumerate(TEMPERATURE_TERMS, 1):
        # A constant β or ln K is a value at 25 °C. A constant θ or ψ is meant to serve at all temperatures.
        has_slope = terms is not None and (terms[1:].any() or name.startswith(("theta", "psi")))
        entries[f"{name}_{term}"] = (
            Parameter(value=terms[k], note=given) if terms is not None and has_slope else absent
        )
    return entries
