import doctest
import inspect
import re
import sys
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import workbench
from workbench import progress
from workbench.assessment.solids import solid_by_solid
from workbench.chemistry.quantities import rounded
from workbench.data.catalogue import catalogue
from workbench.reporting.figures.style import source_styles
from workbench.reporting.names import readable
from workbench.reporting.pages.cautions import fit_cautions
from workbench.reporting.pages.summary import fit_summary


@pytest.mark.parametrize("name", workbench.__all__)
@pytest.mark.slow
def test_everything_public_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    item = getattr(workbench, name)
    names = vars(inspect.getmodule(item)) | {"workbench": workbench, "pd": pd, "warnings": warnings}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    results = [runner.run(test) for test in doctest.DocTestFinder().find(item, name, globs=names)]
    plt.close("all")
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
    if inspect.isfunction(item):
        assert all(
            re.search(rf"\b{argument}:", item.__doc__) for argument in inspect.signature(item).parameters
        )
        assert "Returns:" in item.__doc__


@pytest.mark.parametrize(
    ("value", "u", "text"),
    [
        (0.076543, 0.00123, "0.0765 ± 0.0012"),
        (-16.54, 3.1, "−16.5 ± 3.1"),
        (62610, 3100, "62600 ± 3100"),
        (6261000, 310000, "(6.26 ± 0.31)e6"),
        (2.5, None, "2.5"),
    ],
)
def test_values_are_rounded_to_their_uncertainty(value, u, text):
    assert rounded(value, u) == text


def test_sentences_use_a_chemists_names():
    text = "beta0_CaCl2 and rho_kg_m3 of a_b in CaCl2.6H2O; see doi:10.1/AbCd2 and kcl-mgcl2."
    assert (
        readable(text, {"a_b": "A 1974"})
        == "β⁰(CaCl₂) and ρ of A 1974 in CaCl₂·6H₂O; see doi:10.1/AbCd2 and kcl-mgcl2."
    )


@pytest.mark.parametrize(
    "sources",
    [[*catalogue()][:7], [*list(catalogue())[::9][:6], "mine"], [*catalogue()][:40] + list("abcdef")],
)
def test_no_two_sources_look_alike(sources):
    styles = source_styles(sources).values()
    assert len({(style["color"], style["marker"]) for style in styles}) == len(sources)
    assert len({style["color"] for style in styles}) == 7


@pytest.mark.slow
def test_a_report_leads_with_a_summary_and_a_picture(tmp_path):
    workbench.fit("kcl-volume", out=tmp_path)
    _, lead, *rest = (tmp_path / "report.md").read_text(encoding="utf-8").split("\n\n")
    assert re.findall(r"\*\*(\w+)\.\*\*", lead) == ["Fit", "Laboratories", "Result", "Range", "Uncertainty"]
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall('href="#(.+?)"', html) == re.findall('<h2 id="(.+?)"', html) != []
    assert "<mfrac>" in html
    assert next(block for block in rest if block.startswith(("!", "|"))).startswith("![curves]")
    assert not re.search(r"rho_kg_m3|alghafri2012_", "".join(rest))
    assert "We fitted the volumetric Pitzer equations" in "".join(rest)
    assert "alghafri2012_KCl_volume" in (tmp_path / "deviations.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_terminal_gets_a_summary(cli, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    printed = cli("fit", "nacl-cacl2-isopiestic", "--out", "out").out
    assert re.match(r"Fit: +The model was fitted to 69 measurements", printed)


def test_units_on_the_command_line(cli):
    table = cli("predict", "nacl-volume", "--T", "25C", "--p", "1bar", "--m", "1").table
    assert table[["T_K", "p_MPa"]].iloc[0].tolist() == [298.15, 0.1]


@pytest.mark.slow
def test_a_program_is_shown_no_progress(capsys, monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LOG_LINES", 0)
    workbench.fit("kcl-volume")
    assert capsys.readouterr() == ("", "")


def test_a_summary_counts_the_repeated_points(generate):
    table = generate(noise=0.05)
    result = workbench.fit(model="pitzer-volume", data=table.iloc[[*range(60), 3, 7]].reset_index(drop=True))
    assert "62 measurements (60 distinct)" in fit_summary(result)["Fit"]


def test_a_terminal_says_what_a_set_cannot_give(cli, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    columns = "rho_kg_m3,rho_low_kg_m3,Cpphi_J_K_mol"
    shown = cli("predict", "mgso4-gibbs", "--T", "25C", "--p", "1", "--m", "0", "--columns", columns).out
    assert re.search(r"ρ +997.453 ", shown)
    assert "ρ, low 95 % limit" in shown
    assert re.search("φCp +not given", shown)


@pytest.mark.slow
def test_a_miss_that_only_a_stated_uncertainty_excuses_is_named(generate):
    tables = [generate(noise=0.05, seed=seed) for seed in range(3)]
    vague = generate(noise=0.05, seed=3, scale=0.02).assign(u_rho_kg_m3=10)
    result = workbench.fit(data=[*tables, vague], cross_validate=False)
    assert not result.failures
    assert [line.split(" by ")[0] for line in fit_cautions(result) if "states" in line] == [
        "The fit misses generated-3"
    ]


@pytest.fixture(scope="module")
def beside_a_gross_source(generate):
    """A long and a short table that are sound, and one whose salt is a third too heavy."""
    at = {"p": (0.101325,), "params": "nacl-volume", "noise": 0.02}
    sound = generate(T=(298.15, 323.15, 348.15), m=(0.5, 1, 2, 3), seed=0, **at)
    short = generate(T=(298.15,), m=(0.1, 0.2, 0.3, 0.4, 0.5), seed=1, **at)
    gross = generate(T=(298.15, 308.15, 323.15), m=(0.3, 0.6, 1, 2, 3), seed=2, scale=0.3, **at)
    return workbench.fit(data=[sound, short, gross])


@pytest.mark.slow
def test_a_sound_source_is_not_blamed_beside_a_gross_one(beside_a_gross_source):
    left_out = beside_a_gross_source.left_out
    left_out = left_out.assign(inside=left_out["inside"] & (left_out["source"] != "generated-0"))
    said = fit_summary(replace(beside_a_gross_source, left_out=left_out))["Laboratories"]
    assert "generated-2 disagrees with the rest, which may be why the points of generated-0" in said


@pytest.mark.slow
def test_a_short_table_is_not_all_outliers(beside_a_gross_source):
    assert not beside_a_gross_source.residuals.query("source == 'generated-1'")["outlier"].any()


@pytest.mark.parametrize(("laboratories", "is_said"), [("ab", True), ("aa", False)])
@pytest.mark.slow
def test_papers_of_one_group_are_pointed_out(generate, write, laboratories, is_said):
    for seed, (laboratory, given) in enumerate(zip(laboratories, ["X.", "Xyz"], strict=True)):
        write(f'laboratory = "{laboratory}"\nauthors = ["A, {given}", "B", "{seed}"]', f"t{seed}.record.toml")
    tables = [
        write(generate(noise=0.05, seed=seed).drop(columns="source").to_csv(index=False), f"t{seed}.csv")
        for seed in range(2)
    ]
    cautions = fit_cautions(workbench.fit(data=tables, cross_validate=False))
    assert any(line.startswith("t0 and t1 seem to share 2 authors") for line in cautions) == is_said


@pytest.mark.slow
def test_the_opening_and_the_table_of_solids_agree_and_nothing_unmoved_is_mapped(tmp_path, stop_drawing):
    stop_drawing()
    curve = workbench.isotherm("pitzer.dat", solute="KCl").query("solid == 'KCl' and 280 < T_K < 370")
    table = curve[["T_K", "p_MPa", "m_mol_kg", "solid"]].assign(solute="KCl", source="generated")
    table["m_mol_kg"] *= 1.1
    result = workbench.fit(table, out=tmp_path)
    verdict = pd.read_csv(tmp_path / "solids.csv")["verdict"].item()
    assert verdict.startswith("too insoluble")
    assert f"makes KCl {verdict}" in fit_summary(result)["Change"]
    assert "change.png" not in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_a_phase_diagram_labels_the_empty_axes_that_it_is_given():
    table = workbench.isotherm("nacl-kcl-solubility", 298.15)
    ax = workbench.plot_isotherm(table, ["NaCl", "KCl"], ax=plt.subplots()[1])
    plt.close("all")
    assert ax.get_xlabel() == "m(KCl) / (mol/kg)"


def test_a_band_reaches_the_axis_on_which_its_branch_ends():
    table = workbench.isotherm("nacl-kcl-solubility", 298.15)
    bands = workbench.plot_isotherm(table, ["NaCl", "KCl"]).patches
    plt.close("all")
    end = table.query("m_NaCl_mol_kg == 0").iloc[0]
    on_axis = [x for band in bands for x, y in band.get_xy() if y == 0]
    assert max(on_axis) == pytest.approx(end["m_KCl_mol_kg"] + 2 * end["u_m_KCl_mol_kg"])


@pytest.mark.slow
def test_an_older_set_is_not_judged_at_temperatures_that_it_was_not_made_for():
    old = workbench.load_parameters("frezchem.dat", solute="KCl")
    curve = workbench.isotherm("pitzer.dat", solute="KCl").query("solid == 'KCl' and 275 < T_K < 370")
    result = workbench.fit(curve[["T_K", "p_MPa", "m_mol_kg", "solid"]].assign(solute="KCl"))
    covered = (curve["T_K"] <= old.domain.range["T_K"][1]).sum()
    assert solid_by_solid(result.parameters, old, result.residuals)["n"].item() == covered < len(curve)
