import importlib
import os
import subprocess
import sys
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest
from locations import ROOT

from workbench.resources import bundled

PLUG_IN = """
import lmfit, workbench

class Masson(workbench.Model):
    name, inputs, quantities, linear = "masson", ("m_mol_kg",), ("Vphi_cm3_mol",), True

    def parameters(self):
        return lmfit.create_params(V0=0, S=0)

    def evaluate(self, values, states):
        return {"Vphi_cm3_mol": values["V0"] + values["S"] * states["m_mol_kg"] ** 0.5}
"""


def python(*arguments, folder):
    run = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.slow
def test_the_wheel_carries_its_data_and_runs_elsewhere(tmp_path):
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT, folder=tmp_path)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    code = (
        "from workbench.resources import *; print(ROOT); print(*(len(bundled(k)) for k in ('dataset', "
        "'study', 'parameter set')))"
    )
    counts = " ".join(str(len(bundled(kind))) for kind in ("dataset", "study", "parameter set"))
    assert python("-c", code, folder=tmp_path).splitlines() == [str(tmp_path / "workbench/bundled"), counts]
    python("-m", "workbench", "reproduce", "shibue", folder=tmp_path)
    assert (tmp_path / "reports/index.html").is_file()
    assert (tmp_path / "workbench/app/static/plots.js").is_file()
    confined = "from workbench import *\nwith confined_to('no'): print(len(read_dataset('safarov_volume')))"
    assert python("-c", confined, folder=tmp_path).strip() == "240"


@pytest.mark.slow
def test_an_installed_package_can_offer_a_model_to_the_command(tmp_path):
    (tmp_path / "own_model.py").write_text(PLUG_IN)
    (tmp_path / "own-1.dist-info").mkdir()
    (tmp_path / "own-1.dist-info/METADATA").write_text("Name: own\nVersion: 1\n")
    (tmp_path / "own-1.dist-info/entry_points.txt").write_text(
        "[workbench.models]\nmasson = own_model:Masson\n"
    )
    python(
        "-m",
        "workbench",
        "fit",
        "--model",
        "masson",
        "--data",
        "oakes1990_volume",
        "--out",
        "out",
        folder=tmp_path,
    )
    assert "Vphi_high_cm3_mol" in python(
        "-m", "workbench", "predict", "out/parameters.json", "--m", "1", folder=tmp_path
    )


@pytest.mark.slow
def test_a_sheet_in_mg_per_litre_can_be_the_first_thing_that_a_program_reads(tmp_path):
    (tmp_path / "sheet.csv").write_text("sample,T/K,Na (mg/L),Cl (mg/L)\nwell,298.15,22990,35453\n")
    code = "import workbench; print(workbench.read_dataset('sheet.csv').table['m_Na_mol_kg'][0])"
    assert float(python("-c", code, folder=tmp_path)) == pytest.approx(1.022, abs=0.002)


@pytest.mark.slow
def test_a_prediction_imports_neither_lmfit_nor_matplotlib(tmp_path):
    code = (
        "import sys, workbench; from workbench.cli.main import main; "
        "main(['predict', 'nacl-gibbs', '--T', '25C', '--m', '1']); "
        "print({'lmfit', 'matplotlib', 'workbench.fitting'} & set(sys.modules), workbench.__version__)"
    )
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert python("-c", code, folder=tmp_path).splitlines()[-1] == f"set() {declared}"


@pytest.mark.slow
def test_a_large_table_gives_the_same_values_without_polars(cli, write, monkeypatch):
    states = np.random.default_rng(0).uniform([290, 1, 0.1], [400, 30, 4], (21_000, 3))
    path = write(pd.DataFrame(states, columns=["T_K", "p_MPa", "m_mol_kg"]).to_csv(index=False))
    assert path.stat().st_size > 2**20
    with_polars = cli("predict", "rowland-cacl2", "--at", path).table
    monkeypatch.setitem(sys.modules, "polars", None)  # as if it were not installed
    pd.testing.assert_frame_equal(cli("predict", "rowland-cacl2", "--at", path).table, with_polars, rtol=1e-8)


@pytest.mark.parametrize("path", sorted((ROOT / "benchmarks").glob("*.py")), ids=lambda path: path.stem)
def test_the_benchmarks_find_what_they_import(path):
    assert importlib.import_module(f"benchmarks.{path.stem}").__file__ == str(path)
