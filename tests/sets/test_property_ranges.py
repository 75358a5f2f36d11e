"""No impossible value is given as valid, and each property has the range of the data that determine it."""

import numpy as np
import pandas as pd
import pytest
from iapws import IAPWS95

import workbench
from workbench.errors import WorkbenchWarning

KAPPA = "compressibility_per_MPa"
FITTED = [
    f"{salt}-{kind}"
    for salt in ("nacl", "kcl", "mgcl2", "cacl2", "na2so4", "mgso4")
    for kind in ("gibbs", "volume")
]


def test_a_negative_compressibility_is_left_blank_with_the_reason():
    parameters = workbench.load_parameters("rowland-cacl2")
    grid = parameters.domain.grid()
    is_negative = parameters.model.evaluate(parameters.values, grid)[KAPPA] < 0
    assert is_negative.any()
    with pytest.warns(
        WorkbenchWarning, match=f"blank in {is_negative.sum()} states.*negative compressibility"
    ):
        predicted = parameters.predict(pd.DataFrame(dict(grid)))
    assert (predicted[KAPPA].isna() == is_negative).all()
    assert predicted["rho_kg_m3"].notna().all()


@pytest.mark.parametrize("name", FITTED)
def test_a_bundled_brine_is_stiffer_than_water_wherever_it_gives_a_compressibility(name):
    states = pd.DataFrame(
        [(T, p, m) for T in (300, 345, 420, 500, 570) for p in (10, 35) for m in (0.7, 2.5, 5)],
        columns=["T_K", "p_MPa", "m_mol_kg"],
    )
    water = {
        (T, p): IAPWS95(T=T, P=p).kappa for T, p in set(zip(states["T_K"], states["p_MPa"], strict=True))
    }
    predicted = workbench.load_parameters(name).predict(states).query("in_range")
    ratio = predicted[KAPPA] / [
        water[T, p] for T, p in zip(predicted["T_K"], predicted["p_MPa"], strict=True)
    ]
    assert np.isfinite(ratio.iloc[0])  # an everyday state
    assert ratio.dropna().between(0.08, 1.01).all()


def test_a_compressibility_is_given_only_near_the_densities_under_pressure(generate, tmp_path):
    cold = generate(T=(298.15, 313.15), p=(1, 20, 40), noise=0.02)
    hot = generate(T=(333.15, 353.15, 373.15), p=(1,), noise=0.02)
    workbench.fit(data=pd.concat([cold, hot]), checks=False).parameters.save(tmp_path / "own.json")
    with pytest.warns(WorkbenchWarning, match="compressibility_per_MPa blank in 1 state"):
        predicted = workbench.load_parameters(tmp_path / "own.json").predict(
            T_K=[305, 365], p_MPa=1, m_mol_kg=2
        )
    assert list(predicted[KAPPA].notna()) == [True, False]
    assert predicted[["rho_kg_m3", "expansivity_per_K"]].notna().all().all()


@pytest.mark.slow
def test_densities_that_fall_with_pressure_fail_a_check(generate, tmp_path):
    table = generate(noise=0.02)
    table["rho_kg_m3"] -= 0.25 * table["p_MPa"] * table["m_mol_kg"]
    result = workbench.fit(data=table)
    assert "negative compressibility" in result.failures[0]
    assert "possible values" in result.failures[0]


def test_holmes_s_compressibility_is_the_slope_of_his_density():
    for name in ("holmes-cacl2", "cacl2-gibbs"):  # one for each equation of the volume
        predicted = workbench.load_parameters(name).predict(T_K=350, p_MPa=[19.9, 20, 20.1], m_mol_kg=3)
        slope = np.log(predicted["rho_kg_m3"][2] / predicted["rho_kg_m3"][0]) / 0.2
        assert predicted[KAPPA][1] == pytest.approx(slope, rel=1e-4)
