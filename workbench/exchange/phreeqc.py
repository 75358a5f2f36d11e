"""PITZER and PHASES blocks, to be read after PHREEQC's pitzer.dat. Each is first run in the engine."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from workbench.chemistry.constants import ONE_ATMOSPHERE, T_REFERENCE, Array
from workbench.chemistry.debye_huckel import usual_alphas
from workbench.chemistry.ice import ln_water_activity_on_ice
from workbench.chemistry.ions import ions_of
from workbench.chemistry.solids import ICE, Solid, solid
from workbench.chemistry.water import T_LIMITS, saturation_pressure
from workbench.errors import InputError
from workbench.exchange.phreeqc_check import check_in_engine
from workbench.exchange.phreeqc_database import Database, read_database
from workbench.exchange.phreeqc_import import interactions, speciated
from workbench.models.activity.excess import ln_K_name
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.activity.terms import TEMPERATURE_TERMS
from workbench.resources import table
from workbench.sets.domain import describe
from workbench.sets.parameter_set import ParameterSet

_NO_SUCH_TERMS = {
    "pitzer-volume": "PHREEQC has no Pitzer volume terms",
    "mixture-volume": "PHREEQC has no Pitzer volume terms",
    "holmes-gibbs": (
        "PHREEQC has no pressure terms, no α1 that varies with temperature, and other temperature functions"
    ),
}
_SPELT_OUT = {
    "°": "deg ",
    "θ": "theta",
    "ψ": "psi",
    "φ": "phi",
    "β": "beta",
    "γ": "gamma",
    "±": "+/-",
    "–": "-",
}


def parameters_as_phreeqc(parameters: ParameterSet) -> str:
    """Return blocks to be read after pitzer.dat."""
    header, blocks = _checked_blocks(
        parameters, "Read after pitzer.dat. Parameters that equal its own are left out."
    )
    return f"{header}{blocks}\n"


def parameters_as_database(parameters: ParameterSet) -> str:
    """Return pitzer.dat with the set's blocks at its end, where they replace its values."""
    use = (
        "This is PHREEQC's pitzer.dat (U.S. Geological Survey). The blocks at its end replace its values for "
        f"{', '.join(ion.label for ion in ions_of(parameters.solutes))}. Solids with other ions "
        "are not refitted."
    )
    header, blocks = _checked_blocks(parameters, use, _whole)
    return header + _whole(blocks)


def _whole(blocks: str) -> str:
    body, *notes = re.split(r"(?m)^END\b.*$", read_database("pitzer.dat").text.replace("\r", ""), maxsplit=1)
    text = f"{body}# From Brine Workbench\n{blocks}\nEND{''.join(notes)}"
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()  # only comments are not


def _checked_blocks(
    parameters: ParameterSet, use: str, whole: Callable[[str], str] | None = None
) -> tuple[str, str]:
    """Return the header and the blocks. They are run as the database that `whole` makes, or after
    pitzer.dat.
    """
    model, database = parameters.model, read_database("pitzer.dat")
    if not isinstance(model, PitzerMixture):
        raise InputError(
            f"a {model.name} set cannot be exported: "
            f"{_NO_SUCH_TERMS.get(model.name, 'PHREEQC has no such equation')}",
            "Only pitzer-mixture sets can; try latex or csv.",
        )
    if bound := speciated(database, model.system):
        raise InputError(
            f"pitzer.dat has no free ion {', '.join(bound)}: it lacks it, or "
            f"combines it with water or another ion",
            "Export as csv instead.",
        )
    lines, phases = _pitzer_block(parameters, model, database), {}
    entries: list[str] = []
    for mineral in model.solids:
        name, share, entry = _phase(mineral, parameters, database, by_mineral=bool(whole))
        phases[mineral.formula], entries = (name, share), entries + entry
    blocks = "\n".join([*lines, *(["PHASES", *entries] if entries else [])])
    stored = parameters.stored
    remarks = [
        stored.title or parameters.name,
        f"Range: {describe(stored.range)}",
        *stored.cautions,
        use,
        *check_in_engine(
            parameters, model, database, (whole(blocks), "") if whole else (database.text, blocks), phases
        ),
    ]
    return "".join(f"# {_comment(remark)}\n" for remark in remarks), blocks


def _comment(text: str) -> str:
    """In PHREEQC a semicolon ends a line and a backslash continues one."""
    plain = unicodedata.normalize("NFKD", "".join(_SPELT_OUT.get(letter, letter) for letter in text))
    return re.sub(r"[^ -~]|\\", " ", re.sub(r"[\u0300-\u036f]", "", plain)).replace(";", ",")


def _numbers(values: Array | list[float] | tuple[float, ...]) -> str:
    return " ".join(f"{value:.15g}" for value in values)


def _terms(parameters: ParameterSet, name: str) -> Array:
    """A0 to A5. Zeros are written out, since a block only overlays the database."""
    return np.array(
        [parameters.values[name], *(parameters.values.get(f"{name}_{t}", 0.0) for t in TEMPERATURE_TERMS)]
    )


def _same(ours: Array, theirs: Array | None) -> bool:
    return bool(np.allclose(ours, np.zeros(6) if theirs is None else theirs, rtol=1e-12, atol=0))


def _fitted_terms(T: Array, values: Array) -> Array:
    basis = np.column_stack([np.ones_like(T), *(term(T) for term in TEMPERATURE_TERMS.values())])
    scale = np.linalg.norm(basis, axis=0)
    return np.linalg.lstsq(basis / scale, values, rcond=1e-10)[0] / scale


def _slope_terms(parameters: ParameterSet, model: PitzerMixture) -> Array:
    """A_φ in PHREEQC's temperature terms, in the middle of the set's pressures."""
    if not isinstance(model.conventions.A_phi, str):
        return np.atleast_1d(model.conventions.A_phi)
    (low, high), pressures = parameters.domain.range["T_K"], parameters.domain.range["p_MPa"]
    T = np.linspace(max(low - 5, T_LIMITS[0]), min(high + 5, 630.0), 80)
    along_saturation = pressures[1] <= 1.05 * saturation_pressure(high)
    p = np.maximum(ONE_ATMOSPHERE if along_saturation else np.mean(pressures), saturation_pressure(T))
    return _fitted_terms(T, np.asarray(model.A_phi(T, p)))


def _pitzer_block(parameters: ParameterSet, model: PitzerMixture, database: Database) -> list[str]:
    lines = ["PITZER", f"-use_etheta {str(model.conventions.etheta).lower()}"]
    if model.conventions.A_phi != "phreeqc":
        lines += ["-APHI", f"    {_numbers(_slope_terms(parameters, model))}"]
    options: dict[str, list[str]] = {}
    for name, option, species in interactions(model.system):
        if not _same(terms := _terms(parameters, name), database.get(option, *species)):
            options.setdefault(option, []).append(
                f"{' '.join(database.order('b1', *species))} {_numbers(terms)}"
            )
    for pair in model.system.pairs:
        species, alphas = (
            [str(pair.solute.cation), str(pair.solute.anion)],
            model.conventions.alphas[pair.salt],
        )
        if tuple(alphas) != database.alphas(species, usual_alphas(pair.solute)):
            options.setdefault("alphas", []).append(
                f"{' '.join(database.order('b1', *species))} {_numbers(alphas)}"
            )
    for option, entries in options.items():
        lines += [f"-{option.upper()}", *(f"    {entry}" for entry in entries)]
    return lines


def _phase(
    mineral: Solid, parameters: ParameterSet, database: Database, by_mineral: bool
) -> tuple[str, float, list[str]]:
    """Its name in PHREEQC, how many of our formulas that is, and its entry if it needs one."""
    known = next(iter(database.phases_of(mineral)), None)
    if mineral == ICE:
        T = np.linspace(T_LIMITS[0], 278, 40)
        terms = _fitted_terms(T, ln_water_activity_on_ice(T, np.full_like(T, ONE_ATMOSPHERE)))
    else:
        terms = _terms(parameters, ln_K_name(mineral))
    if known is None:
        minerals = (
            name.title() for name in table("minerals") if solid(name).composition == mineral.composition
        )
        name = next(
            minerals if by_mineral else iter(()), "Ice(s)" if mineral == ICE else _flat_formula(mineral)
        )
        share, reaction = 1.0, _reaction(mineral)
    else:
        name, share, reaction = known.name, known.share_of(mineral), known.reaction
        if _same(terms, database.ln_K_terms(known, mineral)):
            return name, share, []
    (A0, A1, A2, A3, A4, A5), Tr = share * terms, T_REFERENCE
    constant = A0 - A1 / Tr - A2 * np.log(Tr) - A3 * Tr - A4 * Tr**2 - A5 / Tr**2
    # log K = a + bT + c/T + d log T + e/T² + fT²
    analytic = np.array([constant, A3, A1, A2 * np.log(10), A5, A4]) / np.log(10)
    entry = [
        name,
        f"    {reaction}",
        f"    log_k {A0 / np.log(10):.15g}",
        f"    -analytical_expression {_numbers(analytic)}",
    ]
    if known and "vm" in known.options:  # redefining a phase would drop it
        entry.append(f"    -Vm {' '.join(known.options['vm'])}")
    return name, share, entry


def _flat_formula(mineral: Solid) -> str:
    """CaMg2Cl6:12H2O: the engine takes no number in front of a salt."""
    parts = []
    for ion, n in sorted(mineral.ions.items(), key=lambda item: item[0].charge < 0):
        whole = re.fullmatch("[A-Z][a-z]?", ion.formula)
        parts.append(ion.formula if n == 1 else f"{ion.formula if whole else f'({ion.formula})'}{n:g}")
    if mineral.waters:
        parts.append(":H2O" if mineral.waters == 1 else f":{mineral.waters:g}H2O")
    return "".join(parts).lstrip(":")


def _reaction(mineral: Solid) -> str:
    products = {str(ion): n for ion, n in mineral.ions.items()} | {"H2O": mineral.waters}
    terms = [name if n == 1 else f"{n:g} {name}" for name, n in products.items() if n]
    return f"{_flat_formula(mineral)} = {' + '.join(terms)}"
