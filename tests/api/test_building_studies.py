"""The parts of the API with which a program, such as the app, builds and shows a study."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import workbench
from workbench import InputError
from workbench.data.readers.layouts.raw_table import understood
from workbench.resources import bundled

# Four of Safarov's densities, in a grid whose lines hold two points each
GRID = "T/K      p/MPa\n         0.1      10\nρ/(kg·m⁻³)\nm = 0.18388\n298.15   1013.7   1017.9\n"
LINE = "rho_kg_m3 = a + b*p_MPa"


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """The first line is Safarov's; the others are made up."""
    path = tmp_path_factory.mktemp("grid") / "grid.txt"
    path.write_text(GRID + "308.15   1010.6   1014.8\n318.15   1006.7   1011.0\n", encoding="utf-8")
    return path, workbench.fit(data=path, model=LINE, solute="CaCl2", checks=False).residuals


@given(st.sets(st.integers(0, 5), max_size=2))
@pytest.mark.slow
def test_rules_set_aside_exactly_the_chosen_points_even_of_a_grid(grid, chosen):
    path, residuals = grid
    rules = workbench.exclusion_rules(residuals, chosen, "why")
    again = workbench.fit(data=path, model=LINE + " + 0*T_K", solute="CaCl2", exclude=rules, checks=False)
    assert set(again.residuals.query("not used").index) == chosen


def test_every_listed_meaning_is_read_with_its_unit():
    for meaning, unit, text in workbench.column_meanings().query("meaning != 'ignore'").to_numpy():
        header = understood(f"NaCl {text}" if meaning == "concentration" else text)
        assert not unit or header.unit.label == {"g/L": "kg/m³"}.get(unit, unit), text


def test_the_outline_has_headers_that_are_not_understood(write):
    assert workbench.read_outline(write("Run 7\n\nfoo;bar\n1;2\n3;4\n")).headers == ["foo", "bar"]
    assert workbench.read_outline(write("Dear colleague,\nno table today")).headers == []


def test_a_study_stands_for_its_tables_with_their_options_and_exclusions(write, generate):
    for seed in range(3):
        table = generate(noise=0.05, seed=seed, p=(1,)).rename(columns={"rho_kg_m3": f"reading {seed}"})
        write(table.to_csv(index=False), f"{seed}.csv")
    tables = [{"name": f"{seed}.csv", "columns": {f"reading {seed}": "rho/(kg/m3)"}} for seed in range(3)]
    rule = {"source": "generated-0", "rows": [2, 3], "reason": "why"}
    study = write(tomli_w.dumps({"model": "pitzer-volume", "data": tables, "exclude": [rule]}), "study.toml")
    assert workbench.compare(study).sources["n"].tolist() == [18, 20, 20]
    ranking = workbench.rank(["Vphi_cm3_mol = a + b*m_mol_kg", "Vphi_cm3_mol = a + b*T_K"], study)
    assert "the same 58 points" in ranking.attrs["summary"]


@pytest.mark.slow
def test_a_new_table_of_a_study_counts_as_if_it_were_added(write, generate):
    table = write(generate(noise=0.05, T=(298.15, 420), p=(1,)).to_csv(index=False))
    keys = workbench.read_study("cacl2-eos")
    study = write(tomli_w.dumps(keys | {"data": [*keys["data"], str(table)]}), "study.toml")
    added, new = (
        workbench.fit("cacl2-eos", add=table, checks=False),
        workbench.fit(study, new=[str(table)], checks=False),
    )
    assert new.parameters.domain.range == added.parameters.domain.range
    assert new.parameters.domain.range["T_K"][1] == 420 > keys["range"]["T_K"][1]
    assert new.added == added.added == ["generated-0"]
    with pytest.raises(InputError, match="has no table 'other'"):
        workbench.fit(study, new=["other"])


def test_the_curves_are_the_predictions_and_the_points_keep_their_residuals():
    result = workbench.fit(model="y = a + b*x", data={"x": [1, 2, 3, 4], "y": [2.1, 3.9, 6.2, 7.9]})
    (curve,) = result.curves()
    assert curve.line["y"].to_numpy() == pytest.approx(result.eval(x=curve.line["x"].to_numpy()))
    assert curve.points["y"].to_numpy() == pytest.approx([2.1, 3.9, 6.2, 7.9])
    assert np.all(curve.line["low"] < curve.line["high"])


@pytest.mark.parametrize(
    "keys",
    [
        {"data": ["../secret.csv"]},
        {"data": ["../absent.csv"]},
        {"data": ["link.csv"]},
        {"prior": "../secret.json"},
        {"start": ["../secret.json"]},
        {"additivity": ["../secret.json"]},
        {"prior": "../secret.dat"},
        {"prior": "includes.dat"},
        {"prior": "based.dat"},
    ],
    ids=str,
)
def test_a_confined_study_reads_nothing_outside_its_folder(tmp_path, monkeypatch, keys):
    (folder := tmp_path / "own").mkdir()
    monkeypatch.chdir(folder)
    shutil.copy(bundled("dataset")["oakes1990_volume"], "../secret.csv")
    shutil.copy(bundled("parameter set")["rowland-cacl2"], "../secret.json")
    Path("link.csv").symlink_to("../secret.csv")
    for name, text in {
        "../secret": "PITZER",
        "includes": "INCLUDE$ ../secret.dat",
        "based": "DATABASE ../secret.dat",
    }.items():
        Path(f"{name}.dat").write_text(text)
    study = {"model": "pitzer-volume", "solute": "CaCl2", "data": ["oakes1990_volume"]} | keys
    Path("study.toml").write_text(tomli_w.dumps(study))
    with workbench.confined_to(folder), pytest.raises(InputError, match="only the files that came with"):
        workbench.fit("study.toml", checks=False)


def test_confined_work_reads_what_is_bundled_and_downloads_nothing(tmp_path):
    with workbench.confined_to(tmp_path):
        assert workbench.load_parameters("pitzer.dat", solute="NaCl").solutes == ["NaCl"]
        assert workbench.read_study("nacl-volume")["data"]
        assert isinstance(workbench.read_dataset("safarov_volume").table, pd.DataFrame)
        with pytest.raises(InputError, match="nothing is downloaded"):
            workbench.read_dataset("doi:10.1021/je2013704")
