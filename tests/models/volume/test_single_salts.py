import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import workbench
from workbench import States, WorkbenchWarning, load_parameters
from workbench.chemistry.debye_huckel import slopes
from workbench.chemistry.water import liquid
from workbench.models.base import Model
from workbench.models.volume.pitzer import PitzerVolume


@pytest.mark.parametrize(
    ("salt", "T", "p", "m", "Vphi", "rho"),
    [
        ("cacl2", 373.15, 30, 3, 28.9513, 1194.566),
        ("cacl2", 473.15, 60, 1, 10.7914, 993.259),
        ("mgcl2", 448.15, 10, 3, 10.8872, 1121.686),
        ("ki", 423.15, 50, 1, 49.8587, 1049.842),
    ],
)
def test_rowland_and_may_check_values(salt, T, p, m, Vphi, rho):
    row = load_parameters(f"rowland-{salt}").predict(T_K=T, p_MPa=p, m_mol_kg=m).iloc[0]
    assert row["Vphi_cm3_mol"] == pytest.approx(Vphi, abs=5e-5)
    assert row["rho_kg_m3"] == pytest.approx(rho, abs=2e-3)  # molar masses are known to a few parts in 10⁶


@given(st.floats(280, 560), st.floats(10, 90), st.floats(0.05, 6))
def test_derived_properties_are_derivatives(T, p, m):
    h = 1e-3
    steps = h * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    table = load_parameters("rowland-cacl2").predict(
        T_K=T + steps[:, 0], p_MPa=p + steps[:, 1], m_mol_kg=m + steps[:, 2]
    )
    ln_rho, volume = np.log(table["rho_kg_m3"]), table["m_mol_kg"] * table["Vphi_cm3_mol"]
    assert table["expansivity_per_K"][0] == pytest.approx((ln_rho[4] - ln_rho[1]) / (2 * h), abs=1e-8)
    assert table["compressibility_per_MPa"][0] == pytest.approx((ln_rho[2] - ln_rho[5]) / (2 * h), abs=1e-8)
    assert table["Vpartial_cm3_mol"][0] == pytest.approx((volume[3] - volume[6]) / (2 * h), abs=2e-3)


@pytest.mark.parametrize(("salt", "strength"), [("NaCl", 1), ("Na2SO4", 3), ("MgSO4", 4), ("LaCl3", 6)])
def test_every_charge_type_obeys_the_limiting_law(salt, strength):
    model, m = PitzerVolume([salt], {"m_r": 5}), 1e-10
    out = model.evaluate(
        dict.fromkeys(model.names, 0.01),
        States(T_K=np.array([298.15]), p_MPa=np.array([0.1]), m_mol_kg=np.array([m])),
    )
    assert (out["Vphi_cm3_mol"] - out["V0_cm3_mol"]) / np.sqrt(m) == pytest.approx(
        strength**1.5 * slopes(liquid(298.15, 0.1))[1], rel=1e-3
    )


@pytest.mark.parametrize(
    "name", ["rowland-cacl2", "safarov-cacl2", "shibue-cacl2", "holmes-mgcl2", "yang-nacl-cacl2"]
)
@pytest.mark.slow
def test_jacobians_and_values_agree_with_evaluate(name):
    parameters = load_parameters(name)
    model, values = parameters.model, parameters.values
    states = parameters.domain.grid().take(slice(3, None, 11))
    states = states.take(~model.untrusted(values, states)[0])
    for quantity in model.interval_quantities:
        assert model.value(values, states, quantity) == pytest.approx(
            model.evaluate(values, states)[quantity], rel=1e-8, abs=1e-6
        )
        jacobian = model.jacobian(values, states, quantity)
        for i, parameter in list(enumerate(model.names))[:: 1 + len(model.names) // 20]:
            size = np.abs(jacobian[:, i]).max()
            step = 1e-3 / size if size > 1e-6 else 1e-3
            ends = [
                Model.value(model, values | {parameter: values[parameter] + s}, states, quantity)
                for s in (step, -step)
            ]
            assert (ends[0] - ends[1]) / 2 == pytest.approx(jacobian[:, i] * step, abs=3e-6), (
                quantity,
                parameter,
            )


@pytest.mark.slow
def test_rowland_and_mays_statements_on_cacl2():
    names = [
        d.name
        for d in workbench.bundled_datasets("CaCl2")
        if d.name.endswith("_volume") and d.record.kind == "measured"
    ]
    rows = workbench.residuals("rowland-cacl2", names)
    miss, used = (
        rows.groupby("source")["Vphi_residual_cm3_mol"],
        rows[rows["used"] & rows["in_range"]]["Vphi_residual_cm3_mol"].abs(),
    )
    assert miss.mean()["alghafri2012_volume"] == pytest.approx(0.26, abs=0.005)
    assert miss.apply(lambda r: r.abs().max())[["kumar1986_volume", "saluja_leblanc1987_volume"]].round(
        1
    ).tolist() == [5.4, 1.9]
    assert (len(used), round(100 * (used <= 0.5).mean()), round(100 * (used <= 1).mean(), 1)) == (
        986,
        75,
        89.5,
    )


def test_safarovs_deviations():
    rows = workbench.residuals("safarov-cacl2", "safarov_volume")
    miss = 100 * (rows["residual"] / rows["measured"]).abs()
    assert (len(rows), round(miss.max(), 3), (miss > 0.035).sum()) == (240, 0.079, 25)
    parameters = load_parameters("safarov-cacl2")
    as_stated = States.of(rows[["T_K", "m_mol_kg"]].assign(p_MPa=rows["p_MPa"].where(rows["p_MPa"] > 1, 0.1)))
    stated_miss = 100 * np.abs(
        parameters.model.value(parameters.values, as_stated, "rho_kg_m3") / rows["measured"] - 1
    )
    assert round(stated_miss.mean(), 4) == 0.0186  # with 0.1 MPa as printed, not at saturation


def test_safarovs_equation_between_molalities_is_marked():
    with pytest.warns(WorkbenchWarning, match="is not reliable here"):
        table = load_parameters("safarov-cacl2").predict(T_K=298.15, p_MPa=10, m_mol_kg=[3.00344, 4, 5.4])
    assert table["in_range"].tolist() == [True, False, False]
    assert table["rho_kg_m3"][1] == pytest.approx(1244, abs=0.5)
    assert np.isnan(table["rho_kg_m3"][2])


def test_the_refitted_equation_holds_between_them():
    refit = load_parameters("cacl2-eos")
    grid = pd.DataFrame(refit.domain.grid(m_mol_kg=40))
    table = refit.predict(grid)
    assert table["in_range"].all()
    rows = workbench.residuals(refit, "safarov_volume")
    assert 100 * (rows["residual"] / rows["measured"]).abs().mean() < 0.02  # the paper's own figure
    published = load_parameters("rowland-cacl2").predict(grid)["rho_kg_m3"]
    assert np.abs(table["rho_kg_m3"] - published).max() < 5.5  # as far as Safarov's own points are
