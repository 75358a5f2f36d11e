"""A PHREEQC database as a parameter set for some salts."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from workbench.chemistry.constants import T_REFERENCE, Array
from workbench.chemistry.debye_huckel import typical_alphas
from workbench.chemistry.ions import salts_of
from workbench.chemistry.phreeqc_engine import DATABASES, EngineError
from workbench.chemistry.solids import ICE, Solid, solid
from workbench.chemistry.solutes import Ion, declared_in, solute
from workbench.errors import InputError, count
from workbench.exchange import pitzer_mayorga
from workbench.exchange.phreeqc.database import Database
from workbench.exchange.phreeqc.differences import differences_from_engine
from workbench.exchange.phreeqc.phases import Phase, forms_of, phases_in
from workbench.models.activity.excess import IonSystem, ln_K_name
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.activity.terms import TEMPERATURE_TERMS, temperature_basis
from workbench.resources import table
from workbench.sets.cautions import at_least
from workbench.sets.domain import Box
from workbench.sets.parameter_file import NOT_GIVEN, Parameter, ParameterFile, Provenance, Scope
from workbench.sets.parameter_set import ParameterSet

_BINARY_OPTIONS = {"beta0": "b0", "beta1": "b1", "beta2": "b2", "Cphi": "c0"}
_MOST_NAMED = 8
# mol/kg of each of its ions, from which a coefficient of ordinary size moves ln γ by about 0.01
_MATTERS_FROM = {"β": 0.005, "θ": 0.1, "ψ": 0.5}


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


def _phases(database: Database, system: IonSystem) -> tuple[list[Phase], list[str]]:
    """Return the database's solids, or else a caution that says why PHREEQC cannot give them."""
    try:
        return phases_in(database, tuple(system.ions)), []
    except EngineError as error:
        return [], [f"PHREEQC rejects it ({error}), so no solid was read and nothing was compared."]


def _polymorphs(minerals: list[Solid], phases: list[Phase]) -> dict[str, list[list[float]]]:
    """Return the ln K of each form that is ever more stable than the one which is so at 25 °C."""
    basis, found = temperature_basis(np.linspace(250, 500, 26)), {}
    for mineral in (mineral for mineral in minerals if mineral != ICE):
        first, *others = (form.ln_K_terms(mineral) for form in forms_of(mineral, phases))
        if stable := [own.tolist() for own in others if (basis @ (own - first) < 0).any()]:
            found[mineral.formula] = stable
    return found


def _listed(labels: list[str]) -> str:
    return ", ".join(labels[:_MOST_NAMED]) + (
        f" and {len(labels) - _MOST_NAMED} more" if labels[_MOST_NAMED:] else ""
    )


def salts_in_database(database: Database, ions: list[Ion]) -> list[str]:
    """Return every pair of those of these ions that the database has coefficients for."""
    paired = [
        ion for ion in ions if any(database.get("b0", str(ion), str(other)) is not None for other in ions)
    ]
    return salts_of(paired)


def database_set(
    database: Database,
    solutes: list[str],
    solids: Sequence[str] = (),
    others: bool = True,
    for_fit: bool = False,
) -> ParameterSet:
    """Return a database as a parameter set, with the named `solids` and perhaps its `others` of these ions.

    `for_fit` lets a missing cation–anion pair pass, since data may supply it. If Pitzer and Mayorga give
    such a pair, their parameters are taken.
    """
    system, name = IonSystem([solute(formula) for formula in solutes]), database.name
    values, lacking = _interaction_values(database, system)
    borrowed = _borrow_salts(system, values, lacking) if for_fit else {}
    pairs = [label for label in lacking if label.startswith("β")]
    paired = {
        str(i) for p in system.pairs if f"beta0_{p.salt}" in values for i in (p.solute.cation, p.solute.anion)
    }
    if len(paired) < len(system.ions) and not for_fit:
        raise InputError(f"{name} has no {_listed(pairs)}", "Choose other salts, or fit them to activities.")
    phases, cautions = _phases(database, system)
    minerals = _solids(phases, solids, others)
    for mineral in set(minerals) - {ICE}:
        values[ln_K_name(mineral)] = forms_of(mineral, phases)[0].ln_K_terms(mineral)
    slope, ions = database.get("aphi"), [str(ion) for ion in system.ions]
    conventions = {
        "etheta": database.etheta,
        "A_phi": "phreeqc" if slope is None else slope.tolist(),
        "alphas": {
            p.salt: database.alphas([ions[p.cation], ions[p.anion]], typical_alphas(p.solute))
            for p in system.pairs
        },
        "solids": [mineral.formula for mineral in minerals],
        "polymorphs": _polymorphs(minerals, phases),
        "temperature_terms": list(TEMPERATURE_TERMS),
    }
    model, known = PitzerMixture(solutes, conventions), table("databases")
    about, is_compared = known.get(database.base.lower(), known["any other"]), not cautions
    scopes = [_scope_of_lacking(name, lacking)] if lacking else []
    if borrowed:
        cautions.append(
            f"{name} has no {', '.join(borrowed)}, so the parameters are from {pitzer_mayorga.NAME}. "
            "They are for 25 °C, and their uncertainty grows away from there."
        )
    cautions += [scope.caution for scope in scopes]
    cautions += database.slips[:_MOST_NAMED]
    if further := len(database.slips[_MOST_NAMED:]):
        cautions.append(f"{name} has {count(further, 'further slip')}, named once these are corrected.")
    notes = ["A database states no range; this one is ours."]
    if database.base != name:
        cautions.append(f"It is no whole database, and was read over {database.base}.")
        scopes.append(Scope(caution=cautions[-1], where=[{}], assumed=f"{name} is read over {database.base}"))
    if foreign := [phase.name for phase in phases if not phase.solid]:
        notes.append(f"Left out, as they are not made of these ions and water: {', '.join(foreign)}.")
    source_of = {key: pitzer_mayorga.NAME for salt, own in borrowed.items() for key in own.coefficients(salt)}
    highest = about.get("saturated_at", {}) | {salt: own.highest_mol_kg for salt, own in borrowed.items()}
    stored = ParameterFile(
        title=f"{' + '.join(solutes)} in PHREEQC's {name}",
        model=model.name,
        conventions=conventions,
        solutes=solutes,
        parameters={
            key: entry
            for base in model.base_names
            for key, entry in _entries(base, values.get(base), source_of.get(base, name)).items()
        },
        range={"T_K": about["T_K"], "p_MPa": about["p_MPa"]}
        | {
            column: (0.0, highest.get(salt, about["m_mol_kg"][1]))
            for salt, column in zip(solutes, model.molality_inputs, strict=True)
        },
        gaps=about.get("gaps", []),
        notes=notes,
        cautions=cautions,
        scopes=scopes,
        solids_known_at=_solids_known_at(minerals, values, about),
        ions=declared_in(solutes),
        provenance=Provenance(
            citation=(f"{name} over " if database.base != name else "")
            + about.get("citation", f"The PHREEQC database {database.base}"),
            datasets_complete=False,
        ),
    )
    found = ParameterSet(f"{name} or {pitzer_mayorga.NAME}" if borrowed else name, stored, path=database.path)
    if is_compared and not borrowed and len(paired) == len(system.ions):
        differences = differences_from_engine(found, model, database, phases)
        stored.cautions.extend(scope.caution for scope in differences)
        # In a user's own file, a difference anywhere suggests that we have misread it.
        stored.scopes.extend(differences if database.path.parent == DATABASES else ())
    return found


def _borrow_salts(
    system: IonSystem, values: dict[str, Array], lacking: dict[str, list[Ion]]
) -> dict[str, pitzer_mayorga.Published]:
    """Move the salts that Pitzer and Mayorga give from `lacking` to `values`, and return them."""
    borrowed, known = {}, pitzer_mayorga.published_salts()
    for salt in (pair.solute for pair in system.pairs if pair.solute.formula in known):
        if lacking.pop(f"β for {salt.cation} {salt.anion}", None):
            borrowed[salt.formula] = known[salt.formula]
            for name, value in known[salt.formula].coefficients(salt.formula).items():
                values[name] = np.array([value, 0, 0, 0, 0, 0])
    return borrowed


def _scope_of_lacking(database: str, lacking: dict[str, list[Ion]]) -> Scope:
    """A missing coefficient matters only in a solution that has enough of each of its ions."""
    return Scope(
        caution=f"{database} has no {_listed(list(lacking))}; taken as zero unless fitted.",
        where=[at_least(dict.fromkeys(ions, _MATTERS_FROM[label[0]])) for label, ions in lacking.items()],
        assumed=f"zero for {{}}, which {database} lacks",
        labels=[f"{label[0]}({','.join(ion.label for ion in ions)})" for label, ions in lacking.items()],
    )


def _solids_known_at(minerals: list[Solid], values: dict[str, Array], about: dict[str, Any]) -> Box:
    """Return the temperatures at which a solid's ln K is known, if they are fewer than the database's."""
    stated = {solid(name).composition: limits for name, limits in about.get("solids_known_at", {}).items()}
    known = {}
    for mineral in (mineral for mineral in minerals if mineral != ICE):
        if mineral.composition in stated:
            known[mineral.formula] = stated[mineral.composition]
        elif not values[ln_K_name(mineral)][1:].any():  # it has only a value for 25 °C
            known[mineral.formula] = T_REFERENCE, T_REFERENCE
    return known


def _interaction_values(
    database: Database, system: IonSystem
) -> tuple[dict[str, Array], dict[str, list[Ion]]]:
    """Return A0 to A5 of each coefficient that the database has, and the ions of each that it lacks."""
    values, lacking, by_species = {}, {}, {str(ion): ion for ion in system.ions}
    for name, option, species in interactions(system):
        found, binary = database.get(option, *species), option in _BINARY_OPTIONS.values()
        if found is not None:
            values[name] = found
        elif binary and any(database.get(other, *species) is not None for other in ("b0", "b1")):
            values[name] = np.zeros(6)  # the pair was fitted without this term
        else:
            symbol = "β" if binary else {"theta": "θ", "psi": "ψ"}[option]
            lacking[f"{symbol} for {' '.join(species)}"] = [by_species[name] for name in species]
    return values, lacking


def _solids(phases: list[Phase], wanted: Sequence[str], others: bool) -> list[Solid]:
    found = {mineral.composition: mineral for mineral in map(solid, wanted) if forms_of(mineral, phases)}
    for phase in phases if others else ():
        if phase.solid:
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
