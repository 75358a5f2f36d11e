"""`rank`, on generated tables whose true equation is known, and on the manual's example."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from locations import ROOT

import workbench
from calibration.equations import generated_viscosities, polynomial
from workbench import InputError, WorkbenchWarning

RIVALS = {"line": polynomial(1), "parabola": polynomial(2), "cubic": polynomial(3)}


@pytest.mark.parametrize("laboratories", [1, 8])
@pytest.mark.slow
def test_a_stiff_equation_is_clearly_worse_and_the_true_one_is_not(laboratories):
    table = workbench.rank(RIVALS, generated_viscosities(laboratories, seed=0)).set_index("model")
    assert table["left_out_rms"].is_monotonic_increasing
    assert table["within_noise"].to_dict() == {"line": False, "parabola": True, "cubic": True}
    assert "line is clearly worse" in table.attrs["summary"]


@pytest.mark.slow
def test_the_errors_are_those_of_numpy_without_each_laboratory():
    data = generated_viscosities(3, seed=1)
    table = workbench.rank(RIVALS, data, errors="stated").set_index("model")
    errors = []
    for source, own in data.groupby("source"):
        rest = data[data["source"] != source]
        own = own[own["m_mol_kg"].between(rest["m_mol_kg"].min() - 5e-3, rest["m_mol_kg"].max() + 5e-3)]
        curve = np.polynomial.Polynomial.fit(rest["m_mol_kg"], rest["viscosity_mPa_s"], 2)
        errors += list(own["viscosity_mPa_s"] - curve(own["m_mol_kg"]))
    assert table["left_out_rms"]["parabola"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    whole = workbench.fit(model=RIVALS["parabola"], data=data, errors="stated")
    assert table.loc["parabola", ["aic", "parameters"]].tolist() == pytest.approx([whole.aic, 3])


@pytest.mark.slow
def test_the_same_equation_in_two_forms_is_within_the_noise():
    def parabola(m_mol_kg, a, b, c):
        return a + m_mol_kg * (b + c * m_mol_kg)

    table = workbench.rank([parabola, polynomial(2)], generated_viscosities(1, 0), quantity="viscosity_mPa_s")
    assert set(table["model"]) == {"parabola", polynomial(2)}
    assert table["within_noise"].all()


@pytest.mark.slow
def test_a_fold_without_which_nothing_is_determined_does_not_decide():
    T, m = (own.ravel() for own in np.meshgrid([290.0, 300, 310], np.linspace(0.5, 4, 8)))
    data = pd.DataFrame({"T_K": T, "m_mol_kg": m, "y": 0.01 * T**2 + m**2 + 0.01 * np.sin(T * m)})
    line = "y = a + b*T_K + c*T_K**2 + d*m_mol_kg"
    with pytest.warns(WorkbenchWarning, match="no equation is determined without the points of T 300 K"):
        table = workbench.rank({"line": line, "parabola": f"{line} + e*m_mol_kg**2"}, data)
    assert (table["model"][0], table["left_out_rms"][0] < 0.02) == ("parabola", True)


@pytest.mark.slow
def test_every_rival_gets_the_same_points():
    data = generated_viscosities(1, seed=0).assign(z=np.r_[np.nan, np.nan, np.cos(np.arange(30))])
    with pytest.warns(WorkbenchWarning, match="2 points left out of the ranking"):
        table = workbench.rank([polynomial(2), polynomial(2) + " + k*z"], data, errors="stated")
    alone = workbench.fit(model=polynomial(2), data=data.dropna(), errors="stated")
    assert table.set_index("model")["aic"][polynomial(2)] == pytest.approx(alone.aic)


@pytest.mark.parametrize(
    ("models", "keys", "message"),
    [
        ([polynomial(1)], {}, "two models or more"),
        (RIVALS, {"parameters": {"a9": 1}}, "none of your equations has a parameter 'a9'"),
        ([polynomial(1), "m_mol_kg = a*viscosity_mPa_s"], {}, "do not all fit one quantity"),
    ],
)
def test_a_mistake_is_named(models, keys, message):
    with pytest.raises(InputError, match=message):
        workbench.rank(models, generated_viscosities(1, seed=0), **keys)


@pytest.mark.slow
def test_the_manual_has_todays_ranking_of_safarovs_table(cli):
    page = (ROOT / "docs/rank.md").read_text(encoding="utf-8")
    masson = re.search(r'(?s)"(Masson:.*?)"', page)[1].replace("\\\n", "")
    rivals = [word for model in ("safarov-eos", "pitzer-volume", masson) for word in ("--model", model)]
    for row in cli("rank", "safarov_volume", *rivals, "--out", "out").table.itertuples():
        assert f"| {row.model} | {row.parameters} | {row.rms:.2f} | {row.left_out_rms:.2f} |" in page
    residuals = pd.read_csv("out/residuals.csv")
    assert residuals["model"].value_counts().tolist() == [240] * 3
    assert Path("out/residuals.png").is_file()
