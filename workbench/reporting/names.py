"""What a reader sees in place of the names that files use: "Perron 1974", ρ, β⁰, 0.0765 ± 0.0012."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from workbench.chemistry.quantities import QUANTITIES, quantity, typeset
from workbench.chemistry.scales import salt_of_column
from workbench.chemistry.solutes import find_solute
from workbench.data.catalogue import catalogue
from workbench.data.dataset import Dataset

_SYMBOLS = {
    "beta0": "β⁰",
    "beta1": "β¹",
    "beta2": "β²",
    "Cphi": "Cφ",
    "theta": "θ",
    "psi": "ψ",
    "lnK": "ln K",
}
_HEADINGS = {
    "aad_percent": "AAD / %",
    "max": "largest",
    "within_0.5_percent": "within 0.5 / %",
    "within_1.0_percent": "within 1 / %",
    "inside_percent": "inside / %",
    "median_half_width": "median half-width",
    "stated_u": "stated u",
    "scale_percent": "scale error / %",
    "stderr": "standard error",
    "left_out_rms": "left-out rms",
    "aic": "AIC",
    "ordinary": "by ordinary least squares",
    "a_w": "water activity",
}
# Columns that are predicted but never measured: what each is called, and its unit
_PREDICTED = {
    "V0_cm3_mol": ("V°", "cm³/mol"),
    "Vpartial_cm3_mol": ("partial molar volume", "cm³/mol"),
    "Vphi_eq9_cm3_mol": ("φV by eq. 9", "cm³/mol"),
    "Vphi_eq20_cm3_mol": ("φV by eq. 20", "cm³/mol"),
    "compressibility_per_MPa": ("compressibility", "1/MPa"),
    "expansivity_per_K": ("expansivity", "1/K"),
    "charge_imbalance_percent": ("charge imbalance", "%"),
    "rho_measured_kg_m3": ("measured ρ", "kg/m³"),
    "G0_J_mol": ("G°", "J/mol"),
    "H0_J_mol": ("H°", "J/mol"),
    "S0_J_K_mol": ("S°", "J/(K mol)"),
    "Cp0_J_K_mol": ("Cp°", "J/(K mol)"),
    "Sex_J_K_mol": ("excess entropy", "J/(K mol)"),
    "G_water_J_mol": ("G of water", "J/mol"),
    "H_water_J_mol": ("H of water", "J/mol"),
    "S_water_J_K_mol": ("S of water", "J/(K mol)"),
    "Cp_water_J_K_mol": ("Cp of water", "J/(K mol)"),
    "Cp_J_K_kg_water": ("Cp", "J/(K kg of water)"),
    "h_J_g": ("enthalpy", "J/g"),
    "s_J_g_K": ("entropy", "J/(K g)"),
}
_OF_A_SOLID = {
    r"SI_(.+)": ("SI", ""),
    r"ln_saturation_(.+)": ("ln(IAP/K)", ""),
    r"Hsol_(.+)_J_mol": ("ΔsolH", "J/mol"),
}
_FORMULA = re.compile(r"(?<![\w./:-])(?:\d*(?:[A-Z][a-z]?\d*|\((?:[A-Z][a-z]?\d*)+\)\d*){2,}\.?)+(?![\w/-])")


def parameter_symbol(name: str) -> str:
    """Write beta0_NaCl_A1 as β⁰(NaCl) term A1."""
    stem, *parts = name.split("_")
    if stem not in _SYMBOLS:
        return name
    term = (
        f" term {parts.pop()}" if parts and re.fullmatch(r"A[\dA-Z]?|p*T\d|[Tp]+\d?|\d+", parts[-1]) else ""
    )
    of = typeset(("." if stem == "lnK" else ", ").join(parts))
    return f"{_SYMBOLS[stem]}({of}){term}" if of else f"{_SYMBOLS[stem]}{term}"


def heading(column: str) -> str:
    if column in _HEADINGS:
        return _HEADINGS[column]
    if column in QUANTITIES or salt_of_column(column):
        return quantity(column).label
    return column.replace("_", " ")


def described(column: str) -> tuple[str, str]:
    """Return what a predicted column is called, and its unit."""
    for pattern, (name, unit) in _OF_A_SOLID.items():
        if match := re.fullmatch(pattern, column):
            return f"{name} of {typeset(match[1])}", unit
    if column.startswith("u_"):
        name, unit = described(column[2:])
        return f"u({name})", unit
    if bound := re.fullmatch(r"(.+)_(low|high)(_.+)?", column):
        name, unit = described(bound[1] + (bound[3] or ""))
        return f"{name}, {bound[2]} 95 % limit", unit
    own = quantity(column)
    return _PREDICTED.get(column, (own.on_axis or own.symbol, own.unit))


def source_names(datasets: Iterable[Dataset] = ()) -> dict[str, str]:
    """Return the label of each bundled source, or of these. Two tables of one paper get different ones."""
    datasets = [dataset for dataset in datasets if dataset.record.label]
    labels = {dataset.name: dataset.record.label for dataset in datasets}
    if not labels:
        return {name: record.label for name, record in catalogue().items()}
    repeats = Counter(labels.values())
    return {
        name: label if repeats[label] == 1 else f"{label}, {_end_of(name)}" for name, label in labels.items()
    }


def _end_of(name: str) -> str:
    words = name.split("_")[1:]
    salts = [typeset(word) for word in words if find_solute(word)]
    return (
        " + ".join(salts)
        if len(salts) > 1
        else " ".join(word for word in words if not find_solute(word)) or name
    )


def readable(text: str, sources: Mapping[str, str], verbatim: Iterable[str] = ()) -> str:
    """Return a sentence with its sources, parameters and formulas as a chemist writes them."""
    if kept := sorted((piece for piece in verbatim if piece and piece in text), key=len, reverse=True):
        pieces = re.split(f"({'|'.join(map(re.escape, kept))})", text)
        return "".join(piece if piece in kept else readable(piece, sources) for piece in pieces)

    def word(match: re.Match[str]) -> str:
        name = match[0]
        if name in sources:
            return sources[name]
        return quantity(name).symbol if name in QUANTITIES and "_" in name else parameter_symbol(name)

    def formula(match: re.Match[str]) -> str:
        bare = match[0].rstrip(".")
        return typeset(bare) + match[0][len(bare) :] if re.search("[a-z]|O", bare) else match[0]

    text = re.sub(r"(?<=[ (])-(?=\d)", "−", sources.get(text, text))
    return _FORMULA.sub(formula, re.sub(r"(?<![\w/.])\w+(?:[-.]\w+)*", word, text))
