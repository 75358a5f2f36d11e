"""The app as a user meets it: in Chromium, against a server that the command starts."""

import http.client
import json
import socket
import zipfile
from urllib.parse import urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

import workbench
from benchmarks.browser import CHROMIUM, LONGEST_WAIT_MS, choose_bundled, go_to, new_page, press, running_app

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("app")]
expect.set_options(timeout=LONGEST_WAIT_MS)
HOSTILE = '<img src=x onerror="window.hacked=1"><a href="/x">Lab</a>'


@pytest.fixture(scope="module")
def address():
    with running_app() as address:
        yield address


@pytest.fixture
def page(address):
    """A page with no work on it. The test fails if a script does, or if another site is asked for."""
    if CHROMIUM is None:
        pytest.skip("Chromium is not on the PATH")
    problems = []
    with new_page() as page:
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda said: said.type == "error" and problems.append(said.text))
        page.route(
            lambda url: not url.startswith(address),
            lambda route: (problems.append(route.request.url), route.abort()),
        )
        page.goto(address)
        expect(page.locator("#account")).not_to_be_empty()
        press(page, "Start again")
        expect(page.get_by_text("Begin with a table")).to_be_visible()
        yield page
        assert page.locator(".shiny-output-error").all_inner_texts() == []
        assert page.evaluate("window.hacked") is None
    assert problems == []


def expect_fit_of(page, measurements):
    go_to(page, "Fit")
    expect(page.locator("#fit_summary")).to_contain_text(f"fitted to {measurements} measurements")


def drop_on(page, selector, path):
    """Drop a text file on a part of the page, as from a file manager."""
    transfer = page.evaluate_handle(
        "([name, text]) => { const t = new DataTransfer(); t.items.add(new File([text], name)); return t }",
        [path.name, path.read_text(encoding="utf-8")],
    )
    page.dispatch_event(selector, "drop", {"dataTransfer": transfer})


def download(page, folder):
    go_to(page, "Use")
    with page.expect_download() as started:
        page.get_by_text("Download the report").click()
    started.value.save_as(folder / "work.zip")
    with zipfile.ZipFile(folder / "work.zip") as archive:
        archive.extractall(folder / "work")
    return folder / "work"


def test_the_four_steps(page, generate, tmp_path, cli, write):
    """The densities are generated. One is spoilt, and so is a whole laboratory."""
    tables = [
        generate(noise=0.03, seed=seed, scale=scale, p=(1, 30)) for seed, scale in enumerate((0, 0, 0, 0.03))
    ]
    tables[0].loc[17, "rho_kg_m3"] += 25
    table = pd.concat(tables).replace({"source": {"generated-1": HOSTILE}})
    table = table.assign(rho_kg_m3=table["rho_kg_m3"] / 1000).rename(
        columns={"rho_kg_m3": "reading <b>2</b>"}
    )
    table.to_excel(sheet := tmp_path / "my <i>data.xlsx", index=False)

    # 1. Data: a column is not understood, and is corrected from the lists.
    page.set_input_files("#files", sheet)
    expect(page.locator("#account")).to_contain_text("How my <i>data.xlsx was read")
    expect(page.locator("#account tr", has_text="reading <b>2</b>")).to_contain_text("not used")
    page.select_option("#column", "reading <b>2</b>")
    page.select_option("#meaning", "density")
    page.select_option("#unit", "g/cm³")
    press(page, "Correct the column")
    expect(page.locator("#account tr", has_text="reading <b>2</b>")).to_contain_text("g/cm³")
    expect(page.locator("#first_rows")).to_contain_text(HOSTILE)

    # 2. Fit: the plots come before the checks.
    press(page, "Go on to the fit")
    expect(page.locator("#suggestion")).to_contain_text("pitzer-volume")
    press(page, "Fit")
    expect(page.locator("#status")).to_contain_text("Checking and validating")
    expect(page.locator("#fit_residuals .scatterlayer .point")).to_have_count(160)
    expect(page.locator("#curves .legend")).to_contain_text(HOSTILE[:30])
    expect(page.locator("#checks")).to_contain_text("passed")

    # 3. Explore: point at the spoilt row and set it aside; then a source; and undo the latter.
    go_to(page, "Explore")
    spoilt = page.locator("#residuals .scatterlayer .point").nth(17)
    spoilt.hover(force=True)
    expect(page.locator("#residuals .hovertext")).to_contain_text("generated-0, row 19")
    spoilt.click(force=True)
    expect(page.locator("#selection")).to_contain_text("Selected: 1")
    press(page, "Set aside and refit")
    expect(page.locator("#refusals")).to_contain_text("no reason is given")
    page.fill("#reason", "a bubble")
    press(page, "Set aside and refit")
    expect(page.locator("#beside_previous dd")).to_contain_text(["159 measurements", "160 measurements"])
    press(page, "Compare the laboratories")
    expect(page.locator("#comparison tr", has_text="generated-3").first).to_contain_text("discordant")
    page.get_by_label("generated-3").uncheck()
    expect(page.locator("#reason")).to_have_value("")
    page.fill("#reason", "a wrong stock solution")
    press(page, "Set aside and refit")
    expect(page.locator("#beside_previous dd")).to_contain_text(["119 measurements", "159 measurements"])
    press(page, "Undo")
    expect(page.locator("#beside_previous dd")).to_contain_text(["159 measurements", "160 measurements"])
    expect(page.get_by_label("generated-3")).to_be_checked()
    press(page, "Take that back")
    expect(page.locator("#rule option:checked")).to_have_text("generated-3: a wrong stock solution")
    press(page, "Restore and refit")
    expect(page.locator("#beside_previous dd")).to_contain_text(["159 measurements", "119 measurements"])
    page.fill("#rivals", "Vphi_cm3_mol = a + b*sqrt(m_mol_kg)")
    press(page, "Rank them with this fit")
    expect(page.locator("#ranking")).to_contain_text("the same 159 points")
    expect(page.locator("#ranking tbody tr").first).to_contain_text("pitzer-volume")

    # 4. Use: predict, and download a folder that the command fits to the same numbers.
    go_to(page, "Use")
    page.set_input_files("#states_file", write("CaCl2 (wt%)\n10\n20\n", "sheet.csv"))
    expect(page.locator("#states_file_progress")).to_contain_text("Upload complete")
    page.fill("#sheet_constants", "t/°C = 60")
    press(page, "Predict for the sheet")
    expect(page.locator("#predictions tbody tr")).to_contain_text(["333.15", "333.15"])
    page.fill("#states", "t/°C, p/bar, CaCl2 (mol/kg)\n50, 100, 2")
    press(page, "Predict")
    expect(page.locator("#predictions tbody")).to_contain_text("323.15")
    work = download(page, tmp_path)
    assert "a bubble" in (work / "my-fit/report.html").read_text(encoding="utf-8")
    assert cli("fit", work / "study.toml", "--no-checks", "--out", "again").code == 0
    ours, again = (
        workbench.load_parameters(folder / "parameters.json")
        for folder in (work / "my-fit", tmp_path / "again")
    )
    assert again.values == pytest.approx(ours.values, rel=1e-9)
    predicted = pd.read_csv(work / "predictions/predictions.csv")["rho_kg_m3"][0]
    assert predicted == pytest.approx(again.predict(T_K=323.15, p_MPa=10, m_mol_kg=2)["rho_kg_m3"][0])

    # The download opens again.
    go_to(page, "Data")
    press(page, "Start again")
    expect(page.get_by_text("Begin with a table")).to_be_visible()
    page.set_input_files("#files", tmp_path / "work.zip")
    expect(page.locator("#account")).to_contain_text("Your corrections")
    go_to(page, "Fit")
    press(page, "Fit")
    expect_fit_of(page, 159)


def test_a_bundled_study_gives_its_phase_diagram(page):
    choose_bundled(page, "study", "kcl-mgcl2-solubility")
    expect(page.get_by_text("The table as understood")).to_be_visible()
    go_to(page, "Fit")
    expect(page.locator("#model")).to_have_value("pitzer-mixture")
    press(page, "Fit")
    expect(page.locator("#fit_summary")).to_contain_text("Result of pitzer-mixture")
    go_to(page, "Use")
    page.fill("#temperatures", "25")
    press(page, "Draw the diagram")
    expect(page.locator("#diagram tbody")).to_contain_text("KCl.MgCl2.6H2O")
    page.wait_for_function("document.querySelector('#diagram img').naturalWidth > 0")


def test_a_formula_and_mistakes_that_lose_nothing(page, write, cli, tmp_path):
    drop_on(page, "#account", write("x,y\n1,2.1\n2,3.9\n3,6.0\n4,8.1\n5,9.9\n", "line.csv"))
    expect(page.locator("#account")).to_contain_text("A formula may also name these columns")
    page.fill("#laboratory", "typed but not applied")
    go_to(page, "Fit")
    page.select_option("#model", "formula")
    expect(page.locator("#variables")).to_contain_text("Your columns are x, y.")
    page.fill("#formula", "y = slope*x")
    press(page, "Fit")
    expect(page.locator("#fit_tables tr", has_text="slope")).to_contain_text("1.99")

    expect(page.locator("#unfitted")).to_be_empty()

    page.fill("#formula", "y = slope*x +")
    expect(page.locator("#unfitted")).to_contain_text("another model")
    press(page, "Fit")
    said = cli("fit", "line.csv", "--model", "y = slope*x +", "--out", "out").err
    expect(page.locator("#refusals")).to_have_text(said.removeprefix("error: "))
    go_to(page, "Data")
    page.set_input_files("#files", write(b"%PDF-1.7", "paper.pdf"))
    expect(page.locator("#refusals")).to_have_text(cli("show", "paper.pdf").err.removeprefix("error: "))
    study = f'model = "y = a*x"\ndata = [{json.dumps(str(tmp_path / "line.csv"))}]'
    page.set_input_files("#files", write(study, "other.toml"))
    expect(page.locator("#refusals")).to_contain_text("only the files that came with the study")

    page.reload()
    expect(page.locator("#table option")).to_have_text(["line.csv"])
    expect_fit_of(page, 5)
    expect(page.locator("#formula")).to_have_value("y = slope*x")
    assert "typed but not applied" in (download(page, tmp_path) / "study.toml").read_text(encoding="utf-8")


def status_of(address, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request(
        "GET", path, headers={name.replace("_", "-"): value for name, value in headers.items()}
    )
    return connection.getresponse().status


@pytest.mark.parametrize("is_websocket", [False, True])
def test_other_sites_are_refused(address, is_websocket):
    """Every request goes to the test's own server. Only its headers name another site."""
    own, port = address.rstrip("/"), urlsplit(address).port
    request = {}
    if is_websocket:
        request = {"path": "/websocket/", "Connection": "Upgrade", "Upgrade": "websocket"}
        request |= {"Sec_WebSocket_Key": "MTIzNDU2Nzg5MDEyMzQ1Ng==", "Sec_WebSocket_Version": "13"}
    accepted = 101 if is_websocket else 200
    assert status_of(address, Origin=own, **request) == accepted
    assert status_of(address, Host=f"localhost:{port}", **request) == accepted
    for origin in ("http://other.example", f"http://127.0.0.1:{port + 1}", "null"):
        assert status_of(address, Origin=origin, **request) == 403
    assert (
        status_of(address, Host=f"other.example:{port}", Origin=f"http://other.example:{port}", **request)
        == 403
    )


def test_only_what_a_job_wrote_is_served(address):
    for path in (
        "/written/1/states/typed.csv",
        "/written/1/my-fit/..%2Fstudy.toml",
        "/written/1/../1/study.toml",
    ):
        assert status_of(address, path) == 404


def test_the_server_takes_only_the_loopback_address(cli, monkeypatch):
    bound = []
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(
        "uvicorn.Server.run", lambda _, sockets: bound.extend(own.getsockname() for own in sockets)
    )
    assert cli("app", "--no-browser").code == 0
    assert [host for host, _ in bound] == ["127.0.0.1"]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another --port" in cli("app", "--port", taken.getsockname()[1]).err
