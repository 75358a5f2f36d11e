import gc
import io
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from figure_faults import text_faults
from hypothesis import settings
from matplotlib.figure import Figure

import workbench
from workbench.chemistry import quantities, solutes
from workbench.cli.main import main

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["WORKBENCH_THERMOML"] = str(Path(__file__).parent / "cases")  # so that no test can reach NIST
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers and subprocesses, which fill every core
gc.set_threshold(50_000)  # as the command does
settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def every_figure_is_legible(request):
    """Any test that writes a page fails if the text of one of its figures overlaps or is clipped.

    Drawing each figure again as a PDF takes a third of its time, so only modules that set DRAWS_PDFS do.
    """
    save, draws_pdfs = Figure.savefig, getattr(request.module, "DRAWS_PDFS", False)

    def checked(figure, target, **options):
        if str(target).endswith(".pdf") and not draws_pdfs:
            Path(target).touch()
            return
        save(figure, target, **options)
        if options.get("format") == "rgba":
            assert text_faults(figure) == []

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", checked)
        yield


@pytest.fixture(autouse=True)
def declarations_end_with_each_test():
    yield
    quantities.QUANTITIES.clear()
    quantities.QUANTITIES.update(quantities.BUILT_IN)
    quantities._DECLARED_IN_CODE.clear()
    while solutes.DECLARED:
        ion = solutes.DECLARED.pop()
        del solutes.IONS[ion.label]
        (solutes.CATIONS if ion.charge > 0 else solutes.ANIONS).remove(ion)
        for cached in solutes._CACHES:
            cached.cache_clear()


@pytest.fixture
def stop_drawing(monkeypatch):
    """Returns a function after which pages have no figures, where others of their kind are drawn
    elsewhere.
    """
    return lambda: monkeypatch.setattr(
        "workbench.reporting.pages.page._save_figure", lambda block, folder: b""
    )


class Run:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err

    @property
    def table(self):
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Run(code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture(scope="session")
def bundled_fit():
    """Fits a bundled study once for all the tests that only read the result."""
    return cache(workbench.fit)


@pytest.fixture(scope="session")
def generate():
    """Densities generated from a published set, with seeded noise. They are not measurements."""

    def generate(
        T=(298.15, 323.15, 348.15, 373.15),
        p=(1, 20, 40),
        m=(0.3, 1, 2, 3.5, 5),
        noise=0.0,
        seed=0,
        scale=0.0,
        params="rowland-cacl2",
    ):
        parameters = workbench.load_parameters(params)
        grid = dict(zip(("T_K", "p_MPa", "m_mol_kg"), np.meshgrid(T, p, m), strict=True))
        table = parameters.predict(**grid)[[*grid, "rho_kg_m3"]]
        excess = table["rho_kg_m3"] - parameters.predict(**grid | {"m_mol_kg": 0})["rho_kg_m3"]
        table["rho_kg_m3"] += scale * excess + np.random.default_rng(seed).normal(0, noise, len(table))
        return table.assign(solute=parameters.solutes[0], source=f"generated-{seed}")

    return generate
