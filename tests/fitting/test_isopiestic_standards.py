"""The osmotic coefficients of isopiestic standards: their values, ranges and uncertainties."""

import pandas as pd
import pytest

import workbench
from workbench.chemistry.constants import rms
from workbench.errors import WorkbenchWarning


def measured_osmotic(table, solute):
    rows = workbench.residuals(f"{solute.lower()}-gibbs", table)
    return rows[rows["used"]].groupby("m_mol_kg")["measured"].mean()


def test_the_same_solutions_agree_against_sulfuric_acid_and_against_salts():
    acid = measured_osmotic("rard_miller1981_H2SO4_reference_isopiestic", "MgCl2")
    salts = measured_osmotic("rard_miller1981_MgCl2_CaCl2_isopiestic", "MgCl2")
    ratio = (acid / salts).dropna()
    assert len(ratio) > 15
    assert rms(ratio - 1) < 0.003


def test_a_row_whose_standard_is_beyond_its_range_is_left_out_aloud():
    table = workbench.read_dataset("brendler1994_CaCl2_LiCl_isopiestic", solute="CaCl2")
    with pytest.warns(WorkbenchWarning, match="Left out.*MgCl2, is known only at.*--solute CaCl2,MgCl2"):
        rows = workbench.residuals("cacl2-gibbs", table)
    assert list(rows["used"]) == list(table.table["m_reference_mol_kg"] <= 4)


@pytest.mark.slow
def test_the_uncertainty_of_the_standard_reaches_the_fit():
    table = workbench.read_dataset("rard_miller1981_H2SO4_reference_isopiestic", solute="MgCl2")
    against_acid = workbench.fit(data=table, checks=False)
    rows = against_acid.residuals
    as_given = pd.DataFrame(rows[["T_K", "p_MPa", "m_mol_kg"]]).assign(
        solute="MgCl2", osmotic=rows["measured"]
    )
    without_standard = workbench.fit(data=as_given, checks=False)
    u, less = (
        fit.predict(T_K=298.15, m_mol_kg=3)["u_osmotic"][0] for fit in (against_acid, without_standard)
    )
    assert (u**2 - less**2) ** 0.5 == pytest.approx(0.003 * 2.0, rel=0.2)  # 0.3 % of φ, which is 2.0
