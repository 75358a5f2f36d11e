"""PITZER and PHASES blocks, to be read after PHREEQC's pitzer.dat. Each is first run in PHREEQC."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from workbench.chemistry.constants import FREEZING, ONE_ATMOSPHERE, T_REFERENCE, Array
from workbench.chemistry.debye_huckel import typical_alphas
from workbench.chemistry.ice import ln_water_activity_on_ice
from workbench.chemistry.ions import ions_of
from workbench.chemistry.phreeqc_engine import DATABASES, Engine, EngineError
from workbench.chemistry.quantities import quantity
from workbench.chemistry.solids import ICE, Solid, mineral_name
from workbench.chemistry.states import States
from workbench.chemistry.water import T_LIMITS, saturation_pressure
from workbench.equilibrium.saturation import SATURATION
from workbench.errors import InputError, warn
from workbench.exchange.phreeqc.check import (
    LEAST_FREE,
    NOTICEABLE,
    BesideEngine,
    Forms,
    beside_engine,
    liquids_over,
)
from workbench.exchange.phreeqc.database import Database, read_database
from workbench.exchange.phreeqc.from_gibbs import as_mixture_set
from workbench.exchange.phreeqc.importing import interactions
from workbench.exchange.phreeqc.phases import Phase, forms_of, phases_in
from workbench.models.activity.excess import ln_K_name
from workbench.models.activity.mixture import PitzerMixture
from workbench.models.activity.terms import TEMPERATURE_TERMS, nearest_terms, temperature_basis
from workbench.sets.domain import describe
from workbench.sets.parameter_set import ParameterSet

_NO_SUCH_TERMS = {
    "pitzer-volume": "PHREEQC has no Pitzer volume terms",
    "mixture-volume": "PHREEQC has no Pitzer volume terms",
    "holmes-gibbs": (
        "PHREEQC has no pressure terms, no α1 that varies with temperature, and other temperature functions"
    ),
}
_BOILING = 373.1  # K; above it PHREEQC changes the Debye–Hückel b, and follows no set closely
_SPELT_OUT = {
    "°": "deg ",
    "θ": "theta",
    "ψ": "psi",
    "φ": "phi",
    "ρ": "density",
    "−": "-",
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


def _pitzer_text() -> str:
    return (DATABASES / "pitzer.dat").read_text(encoding="cp1252")


def _whole(blocks: str) -> str:
    body, *notes = re.split(r"(?m)^END\b.*$", _pitzer_text(), maxsplit=1)
    text = f"{body}# From Brine Workbench\n{blocks}\nEND{''.join(notes)}"
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()  # only comments are not


def _checked_blocks(
    parameters: ParameterSet, use: str, whole: Callable[[str], str] | None = None
) -> tuple[str, str]:
    """Return the header and the blocks.

    They are run as the database that `whole` makes, or after pitzer.dat.
    """
    parameters = as_mixture_set(parameters, _BOILING)
    model, database = parameters.model, read_database("pitzer.dat")
    if not isinstance(model, PitzerMixture):
        raise InputError(
            f"a {model.name} set cannot be exported: "
            f"{_NO_SUCH_TERMS.get(model.name, 'PHREEQC has no such equation')}",
            "Only pitzer-mixture and pitzer-gibbs sets can; try latex or csv.",
        )
    if used := [name for name in model.higher_names if _terms(parameters, name).any()]:
        raise InputError(
            f"{parameters.name} cannot be exported: PHREEQC has no higher virial terms, such as {used[0]}",
            "Fit without `higher_virials`, over a narrower range; or export as csv.",
        )
    if bound := _speciated(database, model):
        raise InputError(
            f"pitzer.dat has no free ion {', '.join(bound)}: it lacks it, or "
            f"combines it with water or another ion",
            "Export as csv instead.",
        )
    states = liquids_over(parameters.domain, model, parameters.values)
    settings, effects = _settings(parameters, model, states)
    known, forms, entries = phases_in(database, tuple(model.system.ions)), Forms(), list[str]()
    for mineral in model.solids:
        name, share, entry = _phase(mineral, parameters, forms_of(mineral, known), by_mineral=bool(whole))
        forms[mineral.formula], entries = [(name, share)], entries + entry
    lines = ["PITZER", *settings, *_coefficients(parameters, model, database)]
    blocks = "\n".join([*lines, *(["PHASES", *entries] if entries else [])])
    try:
        engine = Engine(whole(blocks)) if whole else Engine(_pitzer_text(), blocks)
    except EngineError as error:
        raise InputError(f"PHREEQC rejects the block: {error}", "Export as csv instead.") from None
    for effect in effects:
        warn(effect)
    stored = parameters.stored
    remarks = [
        stored.title or parameters.name,
        f"Range: {describe(stored.range)}",
        *stored.cautions,
        use,
        *effects,
        *_verdict(parameters, beside_engine(model, parameters.values, states, database, engine, forms)),
    ]
    return "".join(f"# {_comment(remark)}\n" for remark in remarks), blocks


def _speciated(database: Database, model: PitzerMixture) -> list[str]:
    """Return the ions that the database lacks, or does not leave free in a dilute solution of these salts."""
    ions = dict(zip(model.system.ions, 0.1 * model.system.stoichiometry.sum(axis=0), strict=True))
    if unknown := [str(ion) for ion in ions if database.total_of(ion) is None]:
        return unknown
    free = database.engine.run([database.solution(ions, T_REFERENCE)], [f'MOL("{ion}")' for ion in ions])[0]
    return [str(ion) for (ion, m), own in zip(ions.items(), free, strict=True) if own < LEAST_FREE * m]


def _verdict(parameters: ParameterSet, beside: BesideEngine) -> list[str]:
    """Return lines for the header, or refuse if a difference is outside the set's own 95 % interval."""
    states = beside.states

    def place(row: int) -> str:
        is_pressed = bool(states["p_MPa"][row] > 1.01 * ONE_ATMOSPHERE)
        return beside.where(row) + ". Above 1 atm PHREEQC lowers the Debye–Hückel b below 1.2" * is_pressed

    if not beside.solved:
        raise InputError(
            "PHREEQC finds no solution anywhere in the range of this parameter set", "Export as csv instead."
        )
    for name in parameters.model.interval_quantities:
        allowed = np.maximum(parameters.half_width(states, name, beside.ours[name]), NOTICEABLE)
        if (beside.differences[name] > allowed).any():
            worst = int(np.nanargmax(beside.differences[name] / allowed))
            raise InputError(
                f"PHREEQC would miss this parameter set's {quantity(name).symbol} by "
                f"{beside.differences[name][worst]:.2g}, where its 95 % interval is ±{allowed[worst]:.2g}, "
                f"at {place(worst)}",
                "Narrow the study's [range] to where PHREEQC can follow, or export as csv.",
            )
    groups = {"φ": "osmotic", "ln γ": "ln_gamma"} | (
        {"ln(IAP/K)": SATURATION} if parameters.model.solids else {}
    )
    sizes = ", ".join(f"{beside.largest(start).max():.1e} in {symbol}" for symbol, start in groups.items())
    lines = [
        f"Checked in PHREEQC at {beside.solved} states over the range. Largest difference from "
        f"this parameter set: {sizes}."
    ]
    if beside.solved < states.size:
        lines.append(f"PHREEQC found no solution at {states.size - beside.solved} more.")
    if (miss := np.maximum(beside.largest("osmotic"), beside.largest("ln_gamma"))).max() > NOTICEABLE:
        lines.append(
            f"PHREEQC differs from this parameter set by {miss.max():.2g} at {place(int(miss.argmax()))}."
        )
        warn(lines[-1])
    return lines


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
    apart = ours - (0.0 if theirs is None else theirs)
    return bool(np.abs(temperature_basis(np.linspace(273, 473, 7)) @ apart).max() < 1e-6)


def _slope_terms(parameters: ParameterSet, model: PitzerMixture) -> Array:
    """Return A_φ in PHREEQC's temperature terms, in the middle of the set's pressures."""
    if not isinstance(model.conventions.A_phi, str):
        return np.atleast_1d(model.conventions.A_phi)
    (low, high), pressures = parameters.domain.range["T_K"], parameters.domain.range["p_MPa"]
    T = np.linspace(max(min(low - 5, FREEZING), T_LIMITS[0]), min(max(high + 5, _BOILING), 630.0), 80)
    along_saturation = pressures[1] <= 1.05 * saturation_pressure(high)
    p = np.maximum(ONE_ATMOSPHERE if along_saturation else np.mean(pressures), saturation_pressure(T))
    return nearest_terms(T, np.asarray(model.A_phi(T, p)))


def _settings(parameters: ParameterSet, model: PitzerMixture, states: States) -> tuple[list[str], list[str]]:
    """Return the lines that hold for every salt of a run, and what they do."""
    ours, lines, effects = model.evaluate(parameters.values, states), [], []

    def matters(**typical: object) -> bool:
        theirs = parameters.replace(None, **typical).model.evaluate(parameters.values, states)
        return any(
            np.abs(theirs[name] - ours[name]).max() > NOTICEABLE / 2 for name in model.interval_quantities
        )

    if not model.conventions.etheta and matters(etheta=True):
        lines.append("-use_etheta false")
        effects.append(
            "This parameter set needs -use_etheta false, which also switches off unsymmetrical mixing "
            "for all other ions, though pitzer.dat was fitted with it. Use it only for these salts."
        )
    # Another equation for the slope moves other salts little. A number may move them far, at another
    # temperature.
    slope = model.conventions.A_phi
    if slope != "phreeqc" and (isinstance(slope, str) or matters(A_phi="phreeqc")):
        lines += ["-APHI", f"    {_numbers(_slope_terms(parameters, model))}"]
        effects.append(
            "This parameter set has its own -APHI, which replaces the Debye–Hückel slope "
            "of every other salt too, and does not follow the pressure."
        )
    return lines, effects


def _coefficients(parameters: ParameterSet, model: PitzerMixture, database: Database) -> list[str]:
    lines: list[str] = []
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
        if tuple(alphas) != database.alphas(species, typical_alphas(pair.solute)):
            options.setdefault("alphas", []).append(
                f"{' '.join(database.order('b1', *species))} {_numbers(alphas)}"
            )
    for option, entries in options.items():
        lines += [f"-{option.upper()}", *(f"    {entry}" for entry in entries)]
    return lines


def _phase(
    mineral: Solid, parameters: ParameterSet, forms: list[Phase], by_mineral: bool
) -> tuple[str, float, list[str]]:
    """Return a solid's name in PHREEQC, how many of our formula units that is, and its entry if needed."""
    known = next(iter(forms), None)
    if mineral == ICE:
        T = np.linspace(T_LIMITS[0], 278, 40)
        terms = nearest_terms(T, ln_water_activity_on_ice(T, np.full_like(T, ONE_ATMOSPHERE)))
    else:
        terms = _terms(parameters, ln_K_name(mineral))
    if known is None:
        named = mineral_name(mineral) if by_mineral else None
        name = named.title() if named else "Ice(s)" if mineral == ICE else _flat_formula(mineral)
        share, formula = 1.0, _flat_formula(mineral)
    else:
        name, share, formula = known.name, known.share_of(mineral), known.formula
        if _same(terms, known.ln_K_terms(mineral)):
            return name, share, []
    (A0, A1, A2, A3, A4, A5), Tr = share * terms, T_REFERENCE
    constant = A0 - A1 / Tr - A2 * np.log(Tr) - A3 * Tr - A4 * Tr**2 - A5 / Tr**2
    # log K = a + bT + c/T + d log T + e/T² + fT²
    analytic = np.array([constant, A3, A1, A2 * np.log(10), A5, A4]) / np.log(10)
    entry = [
        name,
        f"    {formula} = {_products(mineral, share)}",
        f"    log_k {A0 / np.log(10):.15g}",
        f"    -analytical_expression {_numbers(analytic)}",
    ]
    if known and known.volume:  # redefining a phase would drop it
        entry.append(f"    -Vm {known.volume:.10g}")
    return name, share, entry


def _flat_formula(mineral: Solid) -> str:
    """Write a formula like CaMg2Cl6:12H2O, since PHREEQC takes no number in front of a salt."""
    parts = []
    for ion, n in sorted(mineral.ions.items(), key=lambda item: item[0].charge < 0):
        whole = re.fullmatch("[A-Z][a-z]?", ion.formula)
        parts.append(ion.formula if n == 1 else f"{ion.formula if whole else f'({ion.formula})'}{n:g}")
    if mineral.waters:
        parts.append(":H2O" if mineral.waters == 1 else f":{mineral.waters:g}H2O")
    return "".join(parts).lstrip(":")


def _products(mineral: Solid, share: float) -> str:
    products = {str(ion): share * n for ion, n in mineral.ions.items()} | {"H2O": share * mineral.waters}
    return " + ".join(name if np.isclose(n, 1) else f"{n:g} {name}" for name, n in products.items() if n)
