"""What `workbench list` prints on a terminal: which parameter set to use for what."""

import pandas as pd

from workbench.cli.output import print_aligned, print_paragraph
from workbench.exchange.pitzer_mayorga import NAME, published_salts
from workbench.resources import bundled, table
from workbench.sets.domain import describe
from workbench.sets.parameter_file import ParameterFile, read_parameter_file


def _range(stored: ParameterFile, salt: str = "") -> str:
    """Describe the temperatures and pressures of a set, and the molality of one salt."""
    (coldest, hottest), highest_p = stored.range["T_K"], stored.range["p_MPa"][1]
    parts = [describe({"T_K": (coldest, hottest)}, 3).removeprefix("T ")]
    parts += [f"to {highest_p:.0f} MPa"] * (highest_p > 1)
    if "m_mol_kg" in stored.range:
        parts.append(f"to {stored.range['m_mol_kg'][1]:.3g} mol/kg")
    elif salt:  # the range of a mixture may reach far beyond the solubility of one salt
        column = f"m_{salt}_mol_kg"
        parts.append(f"to {min(stored.range[column][1], max(stored.support[column])):.3g} mol/kg")
    return ", ".join(parts)


def print_guide() -> None:
    guide = table("guide")
    sets = {name: read_parameter_file(path) for name, path in bundled("parameter set").items()}
    print_paragraph(
        "ONE SALT. Give its formula, as in `workbench predict NaCl --T 25C --m 1`, and the best set for your "
        "request is chosen. Some properties have a narrower range than their set."
    )
    rows = [
        (salt, name, guide["gives"][sets[name].model], _range(sets[name], salt))
        for salt, names in guide["by_salt"].items()
        for name in names
    ]
    print_aligned(pd.DataFrame(rows, columns=["salt", "parameter set", "gives", "range"]), wraps=True)
    salts = ", ".join(published_salts())
    print_paragraph(
        f"The activities of these salts at 25 °C are from {NAME}, unless a set above has them: {salts}."
    )

    print_paragraph("MIXTURES")
    rows_of_mixtures = [(name, use, _range(sets[name])) for name, use in guide["mixtures"].items()]
    print_aligned(pd.DataFrame(rows_of_mixtures, columns=["parameter set", "gives", "range"]), wraps=True)

    recommended = {*guide["mixtures"], *(name for names in guide["by_salt"].values() for name in names)}
    rest = ", ".join(sorted(sets.keys() - recommended))
    print_paragraph(f"ONLY TO REPRODUCE A PAPER, or as a prior or a start for a fit: {rest}.")
    print_paragraph("`workbench list --all` also shows the datasets, models, studies and papers.")
