"""What `workbench list` prints on a terminal: which parameter set to use for what."""

import pandas as pd

from workbench.cli.output import print_aligned, print_paragraph
from workbench.exchange.pitzer_mayorga import NAME, published_salts
from workbench.resources import bundled, table
from workbench.sets.domain import Box, describe
from workbench.sets.parameter_file import read_parameter_file


def _range(limits: Box, salt: str = "") -> str:
    """Describe the temperatures and pressures of a set, and the molality of one salt."""
    (coldest, hottest), highest_p = limits["T_K"], limits["p_MPa"][1]
    parts = [describe({"T_K": (coldest, hottest)}, 3).removeprefix("T ")]
    parts += [f"to {highest_p:.0f} MPa"] * (highest_p > 1)
    if molalities := limits.get("m_mol_kg") or limits.get(f"m_{salt}_mol_kg"):
        parts.append(f"to {molalities[1]:.3g} mol/kg")
    return ", ".join(parts)


def print_guide() -> None:
    guide = table("guide")
    sets = {name: read_parameter_file(path) for name, path in bundled("parameter set").items()}
    print_paragraph(
        "ONE SALT. Give its formula, as in `workbench predict NaCl --T 25C --m 1`, and the best set for your "
        "request is chosen. Some properties have a narrower range than their set."
    )
    rows = [
        (salt, name, guide["gives"][sets[name].model], _range(sets[name].range, salt))
        for salt, names in guide["by_salt"].items()
        for name in names
    ]
    print_aligned(pd.DataFrame(rows, columns=["salt", "parameter set", "gives", "range"]), wraps=True)
    salts = ", ".join(published_salts())
    print_paragraph(
        f"The activities of these salts at 25 °C are from {NAME}, unless a set above has them: {salts}."
    )

    print_paragraph("MIXTURES")
    rows_of_mixtures = [(name, use, _range(sets[name].range)) for name, use in guide["mixtures"].items()]
    print_aligned(pd.DataFrame(rows_of_mixtures, columns=["parameter set", "gives", "range"]), wraps=True)

    recommended = {*guide["mixtures"], *(name for names in guide["by_salt"].values() for name in names)}
    rest = ", ".join(sorted(sets.keys() - recommended))
    print_paragraph(f"ONLY TO REPRODUCE A PAPER, or as a prior or a start for a fit: {rest}.")
    print_paragraph("`workbench list --all` also shows the datasets, models, studies and papers.")
