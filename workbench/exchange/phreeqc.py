"""PITZER and PHASES blocks, to be read after PHREEQC's pitzer.dat."""

import re
import unicodedata

import numpy as np

from workbench.chemistry.constants import ONE_ATMOSPHERE, T_REFERENCE, Array
from workbench.chemistry.solutes import Ion, Solid
from workbench.chemistry.water import saturation_pressure
from workbench.errors import InputError
from workbench.models.pitzer_excess import identifier
from workbench.models.pitzer_mixture import TEMPERATURE_TERMS, PitzerMixture
from workbench.sets.domain import describe
from workbench.sets.parameter_set import ParameterSet

# Those that pitzer.dat defines and leaves as free ions in a neutral solution.
_FREE_IONS = {
    "H+",
    "Li+",
    "Na+",
    "K+",
    "Mg+2",
    "Ca+2",
    "Sr+2",
    "Ba+2",
    "Mn+2",
    "Fe+2",
    "Cl-",
    "Br-",
    "OH-",
    "SO4-2",
}
_PHASE_NAMES = {"NaCl": "Halite", "KCl": "Sylvite"}
_HIGHEST_PRESSURE = 0.2  # MPa, or else saturation


def parameters_as_phreeqc(parameters: ParameterSet) -> str:
    model = parameters.model
    if not isinstance(model, PitzerMixture):
        reason = {
            "pitzer-volume": "PHREEQC has no Pitzer volume terms",
            "holmes-gibbs": (
                "PHREEQC has no pressure terms, no α1 that varies with temperature, and other "
                "temperature functions"
            ),
        }.get(model.name, "PHREEQC has no such equation")
        raise InputError(
            f"a {model.name} set cannot be exported: {reason}",
            "Only pitzer-mixture sets can; try latex or csv.",
        )
    _refuse_what_it_cannot_express(parameters, model)
    stored = parameters.stored
    remarks = [
        stored.title or parameters.name,
        f"Range: {describe(stored.range)}",
        *stored.cautions,
        "Read after pitzer.dat.",
    ]
    lines = [f"# {_comment(remark)}" for remark in remarks] + _pitzer_block(parameters, model)
    if model.solids:
        lines += ["PHASES", *(line for solid in model.solids for line in _phase(solid, parameters, model))]
    return "\n".join(lines) + "\n"


def _refuse_what_it_cannot_express(parameters: ParameterSet, model: PitzerMixture) -> None:
    ions = {str(ion) for ion in model.system.ions}
    if unknown := sorted(ions - _FREE_IONS):
        raise InputError(
            f"pitzer.dat has no free ion {', '.join(unknown)}: it is absent, or reacts with water",
            "Export as csv instead.",
        )
    for pair in ({"H+", "SO4-2"}, {"Mg+2", "OH-"}, {"H+", "OH-"}):
        if pair <= ions:
            raise InputError(
                f"PHREEQC combines {' and '.join(sorted(pair))}, which this set treats as free",
                "Export as csv instead.",
            )
    limits = parameters.domain.range
    if limits["p_MPa"][1] > max(
        _HIGHEST_PRESSURE, 1.05 * float(saturation_pressure(limits["T_K"][1]))
    ) and isinstance(model.conventions.A_phi, str):
        raise InputError(
            "this set's A_φ depends on pressure, and PHREEQC's -APHI cannot",
            "Fit at 1 atm or saturation, or fix A_phi.",
        )


def _comment(text: str) -> str:
    """In PHREEQC a semicolon ends a line and a backslash continues one."""
    plain = unicodedata.normalize("NFKD", text.replace("°", "deg ").replace("θ", "theta").replace("ψ", "psi"))
    return re.sub(r"[^ -~]|[;\\]", " ", re.sub(r"[\u0300-\u036f]", "", plain))


def _numbers(values: Array | list[float]) -> str:
    return " ".join(f"{value:.15g}" for value in values)


def _terms(parameters: ParameterSet, name: str) -> list[float]:
    """A0 to A5. Zeros are written out, since a block only overlays the database."""
    return [
        parameters.values[name],
        *(parameters.values.get(f"{name}_{term}", 0.0) for term in TEMPERATURE_TERMS),
    ]


def _species(*ions: Ion) -> str:
    """In the order of pitzer.dat, without which -ALPHAS is ignored: alphabetical, but for CaBr2."""
    names = sorted(map(str, ions), key=str.lower)
    return " ".join(names[::-1] if names == ["Br-", "Ca+2"] else names)


def _slope_terms(parameters: ParameterSet, model: PitzerMixture) -> Array:
    """A_φ at 1 atm or saturation, in PHREEQC's temperature terms."""
    if not isinstance(model.conventions.A_phi, str):
        return np.array([model.conventions.A_phi])
    low, high = parameters.domain.range["T_K"]
    T = np.linspace(max(low - 10, 263.15), min(high + 10, 630.0), 80)
    A_phi = np.asarray(model.A_phi(T, np.maximum(ONE_ATMOSPHERE, saturation_pressure(T))))
    basis = np.column_stack([np.ones_like(T), *(term(T) for term in TEMPERATURE_TERMS.values())])
    scale = np.linalg.norm(basis, axis=0)
    terms = np.linalg.lstsq(basis / scale, A_phi, rcond=1e-9)[0] / scale
    if (miss := np.abs(basis @ terms - A_phi).max()) > 2e-5:
        raise InputError(
            f"PHREEQC's six temperature terms miss A_φ by {miss:.1g} over this range",
            "Narrow the study's range of T.",
        )
    return terms


def _pitzer_block(parameters: ParameterSet, model: PitzerMixture) -> list[str]:
    system, ions = model.system, model.system.ions
    lines = [
        "PITZER",
        f"-use_etheta {str(model.conventions.etheta).lower()}",
        "-APHI",
        f"    {_numbers(_slope_terms(parameters, model))}",
    ]
    pairs = {pair.salt: _species(ions[pair.cation], ions[pair.anion]) for pair in system.pairs}
    for keyword, kind in (("-B0", "beta0"), ("-B1", "beta1"), ("-B2", "beta2"), ("-C0", "Cphi")):
        lines += [
            keyword,
            *(
                f"    {names} {_numbers(_terms(parameters, f'{kind}_{salt}'))}"
                for salt, names in pairs.items()
            ),
        ]
    lines += [
        "-ALPHAS",
        *(f"    {names} {_numbers(model.conventions.alphas[salt])}" for salt, names in pairs.items()),
    ]
    thetas, psis = [], []
    for like in system.like_pairs:
        both = ions[like.first], ions[like.second]
        thetas.append(f"    {_species(*both)} {_numbers(_terms(parameters, like.theta))}")
        psis += [
            f"    {_species(*both, ions[k])} {_numbers(_terms(parameters, name))}"
            for k, name in like.psi.items()
        ]
    return lines + (["-THETA", *thetas, "-PSI", *psis] if thetas else [])


def _phase(solid: Solid, parameters: ParameterSet, model: PitzerMixture) -> list[str]:
    counts = sum(
        (n * model.system.ions_of(salt) for salt, n in solid.salts), np.zeros(len(model.system.ions))
    )
    products = [(str(ion), n) for ion, n in zip(model.system.ions, counts, strict=True) if n] + [
        ("H2O", solid.waters)
    ] * bool(solid.waters)
    formula = re.sub(r"(?<!\.\d)\.", ":", solid.formula)
    A0, A1, A2, A3, A4, A5 = _terms(parameters, f"lnK_{identifier(solid.formula)}")
    Tr = T_REFERENCE
    constant = A0 - A1 / Tr - A2 * np.log(Tr) - A3 * Tr - A4 * Tr**2 - A5 / Tr**2
    # log K = a + bT + c/T + d log T + e/T² + fT²
    analytic = np.array([constant, A3, A1, A2 * np.log(10), A5, A4]) / np.log(10)
    return [
        _PHASE_NAMES.get(solid.formula, formula),
        f"    {formula} = " + " + ".join(name if n == 1 else f"{n:g} {name}" for name, n in products),
        f"    log_k {A0 / np.log(10):.15g}",
        f"    -analytical_expression {_numbers(analytic)}",
    ]
