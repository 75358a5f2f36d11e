"""Pitzer and Mayorga's parameters of single salts at 25 °C, which serve where no better ones are bundled."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from workbench.chemistry.constants import ONE_ATMOSPHERE, T_REFERENCE
from workbench.chemistry.solutes import solute
from workbench.models.activity.excess import identifier
from workbench.models.activity.mixture import PitzerMixture
from workbench.resources import TABLES, table
from workbench.sets.parameter_file import (
    NOT_GIVEN,
    LeftOut,
    NewLaboratory,
    Parameter,
    ParameterFile,
    Provenance,
)
from workbench.sets.parameter_set import ParameterSet

NAME = "Pitzer & Mayorga 1973"
CITATION = "Pitzer, Mayorga, J. Phys. Chem. 77 (1973) 2300, as transcribed in the Python package pytzer"
_AS_IF_NORMAL = 1e9  # degrees of freedom, with which Student's distribution is the normal one


class Published(NamedTuple):
    beta0: float
    beta1: float
    Cphi: float
    highest_mol_kg: float  # up to which these agree with an independent fit

    def coefficients(self, formula: str) -> dict[str, float]:
        """Return the coefficients under their names in `pitzer-mixture`. No salt of the table has a β²."""
        kinds = {"beta0": self.beta0, "beta1": self.beta1, "beta2": 0.0, "Cphi": self.Cphi}
        return {f"{kind}_{identifier(formula)}": value for kind, value in kinds.items()}


@cache
def published_salts() -> dict[str, Published]:
    rows = pd.read_csv(TABLES / "pitzer_mayorga.csv").itertuples(index=False)
    return {solute(formula).formula: Published(*values) for formula, *values in rows}


def published_set(formula: str) -> ParameterSet:
    """Return one salt of the table as a parameter set.

    Its temperature terms are zero, and as uncertain as those of an unknown salt.
    """
    published, conventions = published_salts()[formula], {"temperature_terms": ["A1", "A2"]}
    model, values = PitzerMixture([formula], conventions), published.coefficients(formula)
    priors = model.spreads(
        trusted=set(values)
    )  # the paper gives no uncertainties, so these stand in for them
    absent = Parameter(value=0.0, note=f"{NOT_GIVEN} in {NAME}")
    like_any_laboratory = dict.fromkeys(("offset", "scale", "isotherm", "scatter"), 1.0)
    stored = ParameterFile(
        title=f"{formula} at 25 °C, from {NAME}",
        model=model.name,
        conventions=conventions,
        solutes=[formula],
        parameters={
            name: Parameter(value=values[name], note=f"from {NAME}") if name in values else absent
            for name in model.names
        },
        range={
            "T_K": (T_REFERENCE, T_REFERENCE),
            "p_MPa": (0.1, ONE_ATMOSPHERE),
            "m_mol_kg": (0.0, published.highest_mol_kg),
        },
        notes=[
            "The range is as far as these parameters agree with the independent fit of May et al. (2011)."
        ],
        provenance=Provenance(citation=CITATION, datasets_complete=False),
        uncertainty=LeftOut(
            names=[name for prior in priors for name in prior.names],
            root=np.asarray(block_diag(*(prior.root for prior in priors))).tolist(),
            misfit={"osmotic": table("pitzer_spreads")["published_misfit"]},
        ),
        new_laboratory=NewLaboratory(
            multipliers={"osmotic": like_any_laboratory}, degrees_of_freedom=_AS_IF_NORMAL
        ),
    )
    return ParameterSet(NAME, stored)
