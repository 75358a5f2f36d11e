"""Each side of each job: given a seed, it does its set-up and returns the work to be timed.

The work returns values that both sides should agree on. Every seed gives other states, so no cache can
answer.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import workbench
from workbench.chemistry import water
from workbench.chemistry.debye_huckel import slopes
from workbench.chemistry.ions import ions_in
from workbench.chemistry.solutes import solute
from workbench.fitting.error_model import split_into_laboratories
from workbench.fitting.problem import Problem
from workbench.fitting.solvers import Objective, PriorRows, solve
from workbench.models.volume.pitzer import PitzerVolume
from workbench.threads import one_thread

Work = Callable[[], Any]
STATES = 100_000
SAMPLE = 200  # of them, for `iapws`, which would take ten minutes
BATCH = 10_000  # of them, for PHREEQC
T_25 = 298.15


def _water_states(seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    T = rng.uniform(273.16, 623, STATES)
    return T, 1.01 * water.saturation_pressure(T) + rng.uniform(0.1, 83, STATES)


def water_ours(seed: int) -> Work:
    T, p = _water_states(seed)

    def work() -> np.ndarray:
        state = water.liquid(T, p)
        slopes(state)
        return state.rho

    return work


def water_iapws(seed: int) -> Work:
    from iapws import IAPWS95

    T, p = _water_states(seed)
    return lambda: [IAPWS95(T=T[i], P=p[i]).rho for i in range(SAMPLE)]


def water_coolprop(seed: int) -> Work:
    from CoolProp.CoolProp import PropsSI

    T, p = _water_states(seed)
    return lambda: PropsSI("D", "T", T, "P|liquid", p * 1e6, "Water")


def _brine_states(seed: int, n: int = STATES) -> pd.DataFrame:
    return pd.DataFrame(
        np.random.default_rng(seed).uniform([280, 2, 0.05], [470, 60, 5], (n, 3)),
        columns=["T_K", "p_MPa", "m_mol_kg"],
    )


def _phreeqc(setup: str, solutions: list[str], punch: str) -> Work:
    from phreeqc import Phreeqc

    engine = Phreeqc()
    engine.LoadBuiltInDatabase("pitzer.dat")
    engine.RunString(f"{setup}\nEND")
    text = f"SELECTED_OUTPUT 1; -reset false\nUSER_PUNCH 1; 10 PUNCH {punch}\n" + "\n".join(solutions)

    def work() -> list[float]:
        if engine.RunString(text):
            raise RuntimeError(engine.GetErrorString())
        return [engine.GetSelectedOutputValue(row, 0) for row in range(1, engine.GetSelectedOutputRowCount())]

    return work


def states_over(name: str, seed: int, n: int = STATES) -> pd.DataFrame:
    """Liquid states all over a set's range. A mixture's share one total molality of up to 5 mol/kg."""
    box, rng = workbench.load_parameters(name).domain.range, np.random.default_rng(seed)
    states = pd.DataFrame({column: rng.uniform(*limits, n) for column, limits in box.items()})
    states["p_MPa"] = np.maximum(states["p_MPa"], 1.01 * water.saturation_pressure(states["T_K"]))
    if len(salts := list(box)[2:]) > 1:
        states[salts] = rng.dirichlet(np.ones(len(salts)), n) * rng.uniform(0.1, 5, (n, 1))
    return states


def _density(name: str, seed: int) -> Work:
    parameters, states = workbench.load_parameters(name), states_over(name, seed)
    return lambda: parameters.predict(states)["rho_kg_m3"]


published_ours, fitted_ours = partial(_density, "rowland-cacl2"), partial(_density, "cacl2-volume")
mixture_ours = partial(_density, "chloride-brine-volume")


def gibbs_ours(seed: int) -> Work:
    parameters, states = workbench.load_parameters("nacl-gibbs"), states_over("nacl-gibbs", seed, 2000)
    return lambda: parameters.predict(states)["rho_kg_m3"]


def brine_iapws(seed: int) -> Work:
    """Water alone, at the states of the brine: the least that any model built on `iapws` must do."""
    from iapws import IAPWS95

    states = states_over("cacl2-volume", seed)[:SAMPLE].to_numpy()
    return lambda: [IAPWS95(T=T, P=p).rho for T, p, _ in states]


def _density_in_phreeqc(name: str, seed: int) -> Work:
    salts = [solute(formula) for formula in workbench.load_parameters(name).solutes]
    solutions = []
    for i, (T, p, *m) in enumerate(states_over(name, seed)[:BATCH].to_numpy()):
        cations = "; ".join(f"{salt.cation.formula} {own}" for salt, own in zip(salts, m, strict=True))
        chloride = np.dot(m, [salt.nu_anion for salt in salts])
        solutions.append(
            f"SOLUTION {i}; temp {T - 273.15}; pressure {p / 0.101325}; units "
            f"mol/kgw; pH 7; {cations}; Cl {chloride}"
        )
    return _phreeqc("", solutions, "1000 * RHO")


density_phreeqc = partial(_density_in_phreeqc, "cacl2-volume")
mixture_phreeqc = partial(_density_in_phreeqc, "chloride-brine-volume")


def _analyses(seed: int) -> pd.DataFrame:
    states = states_over("brine-volume", seed)
    ions = ions_in((name.split("_")[1], states.pop(name)) for name in list(states)[2:])
    return states.assign(**{f"m_{ion.label}_mol_kg": m / 2 for ion, m in ions.items()})


def analyses_ours(seed: int) -> Work:
    parameters, states = workbench.load_parameters("brine-volume"), _analyses(seed)
    return lambda: parameters.predict(states)["rho_kg_m3"]


def analyses_phreeqc(seed: int) -> Work:
    states, solutions = _analyses(seed)[:BATCH], []
    names = [name.split("_")[1].replace("SO4", "S(6)") for name in list(states)[2:]]
    for i, (T, p, *m) in enumerate(states.to_numpy()):
        totals = "; ".join(f"{name} {own}" for name, own in zip(names, m, strict=True))
        solutions.append(f"SOLUTION {i}; temp {T - 273.15}; pressure {p / 0.101325}; units mol/kgw; {totals}")
    return _phreeqc("", solutions, "1000 * RHO")


def _mixture() -> "workbench.ParameterSet":
    """The isopiestic fit without its intervals, which no peer gives."""
    fitted = workbench.load_parameters("nacl-cacl2-isopiestic")
    stored = fitted.stored.model_copy(update={"support": {}})
    return workbench.ParameterSet("mixture", stored).replace(fitted.values)


def _compositions(seed: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform(0.1, [3.8, 2.8], (STATES, 2)).T


def activities_ours(seed: int) -> Work:
    parameters, (sodium, calcium) = _mixture(), _compositions(seed)
    return lambda: parameters.predict(T_K=T_25, p_MPa=0.101325, m_NaCl_mol_kg=sodium, m_CaCl2_mol_kg=calcium)[
        "osmotic"
    ]


def activities_phreeqc(seed: int) -> Work:
    rows = enumerate(_compositions(seed).T[:BATCH])
    solutions = [f"SOLUTION {i}; units mol/kgw; pH 7; Na {a}; Ca {b}; Cl {a + 2 * b}" for i, (a, b) in rows]
    return _phreeqc(
        workbench.export_parameters(_mixture(), "phreeqc"),
        solutions,
        'OSMOTIC, LG("Na+"), LG("Ca+2"), LG("Cl-")',
    )


def activities_pytzer(seed: int) -> Work:
    import jax

    jax.config.update("jax_enable_x64", True)
    import pytzer

    v, library = _mixture().values, pytzer.Library(name="benchmark")
    A_phi = float(slopes(water.liquid(T_25, 0.101325))[0][0])
    library.update_Aphi(lambda T, P: (A_phi, True))
    library.update_func_J(pytzer.unsymmetrical.Harvie)
    for ion, salt, z in (("Na", "NaCl", 1), ("Ca", "CaCl2", 2)):
        terms = (
            v[f"beta0_{salt}"],
            v[f"beta1_{salt}"],
            0.0,
            v[f"Cphi_{salt}"] / (2 * z**0.5),
            0.0,
            2.0,
            -9.0,
            -9.0,
            True,
        )
        library.update_ca(ion, "Cl", lambda T, P, terms=terms: terms)
    library.update_cc("Ca", "Na", lambda T, P: (v["theta"], True))
    library.update_cca("Ca", "Na", "Cl", lambda T, P: (v["psi"], True))
    pz = pytzer.set_library(pytzer, library)
    compiled = jax.jit(
        jax.vmap(
            lambda m: (pz.osmotic_coefficient(m, T_25, 10.0), pz.log_activity_coefficients(m, T_25, 10.0))
        )
    )
    sodium, calcium = _compositions(seed)
    ions = {"Na": sodium, "Ca": calcium, "Cl": sodium + 2 * calcium}
    compiled({name: m + 0.01 for name, m in ions.items()})  # compiling is not timed
    return lambda: jax.block_until_ready(compiled(ions))[0]


def _halite(seed: int) -> tuple["workbench.ParameterSet", np.ndarray]:
    """ln K is that which saturates NaCl at the handbook's solubility."""
    mixture = _mixture()
    handbook = workbench.read_dataset("crc_handbook_binary_solubility", "NaCl").table.query("T_K == @T_25")
    m = handbook["m_mol_kg"].iloc[0]
    ln_gamma = mixture.predict(m_NaCl_mol_kg=m, m_CaCl2_mol_kg=0)["ln_gamma_NaCl"][0]
    calcium = np.sort(np.random.default_rng(seed).uniform(0, 5, 50))
    return mixture.replace({"lnK_NaCl": 2 * (np.log(m) + ln_gamma)}, solids=["NaCl"]), calcium


def isotherm_ours(seed: int) -> Work:
    parameters, calcium = _halite(seed)
    return lambda: parameters.solubility("NaCl", T_K=T_25, p_MPa=0.101325, m_CaCl2_mol_kg=calcium)[
        "solubility_mol_kg"
    ]


def isotherm_phreeqc(seed: int) -> Work:
    parameters, calcium = _halite(seed)
    solutions = [
        f"SOLUTION 1; units mol/kgw; pH 7; Ca {m}; Cl {2 * m}\nEQUILIBRIUM_PHASES 1; Halite 0 10\nEND"
        for m in calcium
    ]
    work = _phreeqc(workbench.export_parameters(parameters, "phreeqc"), solutions, 'TOT("Na")')
    return lambda: work()[1::2]


def generated_densities(seed: int, n: int, sources: int = 1) -> pd.DataFrame:
    """From Rowland & May's model, with noise and an error of scale for each source. Not measurements."""
    rng, table = np.random.default_rng(seed), _brine_states(seed, n)
    rho, source = (
        workbench.load_parameters("rowland-cacl2").predict(table)["rho_kg_m3"],
        np.arange(n) % sources,
    )
    rho += rng.normal(0, 0.1, n) + rng.normal(0, 0.1, sources)[source] * table["m_mol_kg"] * (sources > 1)
    return table.assign(rho_kg_m3=rho, solute="CaCl2", source=[f"generated-{i}" for i in source])


def fit_ours(seed: int) -> Work:
    dataset = workbench.read_dataset(generated_densities(seed, 10_000))
    settings = {"terms": "all", "errors": "stated", "cross_validate": False}
    return lambda: workbench.fit(model="pitzer-volume", data=dataset, **settings).residuals["model"]


def fit_alone_ours(seed: int) -> Work:
    dataset = workbench.read_dataset(generated_densities(seed, 10_000))

    def work() -> np.ndarray:
        result = workbench.fit(
            model="pitzer-volume", data=dataset, terms="all", errors="stated", checks=False
        )
        result.params  # noqa: B018  with their standard errors and correlations, as lmfit gives them
        return result.best_fit

    return work


def solve_ours(seed: int) -> Work:
    """What `lmfit.minimize` does, and no more: from states and weights to parameters and their covariance."""
    model, table = PitzerVolume(["CaCl2"], {"m_r": 5}), generated_densities(seed, 10_000)
    observations = table.drop(columns=["solute", "source"]).assign(
        measured=table["rho_kg_m3"],
        quantity="rho_kg_m3",
        source="generated",
        laboratory="generated",
        u=np.nan,
        weight=1.0,
        row=0,
    )

    def work() -> np.ndarray:
        problem, parameters = Problem(model, observations), model.parameters()
        errors = problem.error_terms(problem.measured)
        weights = split_into_laboratories(problem, errors, systematic=False)
        no_prior = PriorRows(np.empty((0, len(parameters))), np.zeros(len(parameters)))
        with one_thread():  # as `fit` runs
            solve(Objective(problem, weights, no_prior), parameters)[0].root  # noqa: B018
        return table["rho_kg_m3"].to_numpy() - problem.residual(parameters.valuesdict())

    return work


def fit_lmfit(seed: int) -> Work:
    import lmfit

    model, table = PitzerVolume(["CaCl2"], {"m_r": 5}), generated_densities(seed, 10_000)

    def work() -> np.ndarray:
        states, measured = (
            workbench.States.of(table),
            table["rho_kg_m3"].to_numpy(),
        )  # water is worked out once
        sigma = model.error_terms(states, "rho_kg_m3", measured).scatter
        start = model.parameters()
        start["v1"].value = 2.3  # a φV of about 25 cm³/mol
        result = lmfit.minimize(
            lambda p: (measured - model.value(p.valuesdict(), states, "rho_kg_m3")) / sigma, start
        )
        return measured - sigma * result.residual

    return work
