"""Shibue: the critical pressure of CaCl2(aq)."""

import numpy as np
import pandas as pd
from iapws.iapws08 import _critNaCl as critical_point_of_nacl
from matplotlib.figure import Figure

from workbench import States
from workbench.api.evaluating import residuals
from workbench.api.fitting import fit
from workbench.chemistry.constants import rms
from workbench.chemistry.quantities import quantity
from workbench.exchange.loading import load_parameters
from workbench.papers.claims import PAPER_ERRS, Advice, Chapter
from workbench.reporting.figures.plots import plot_sources
from workbench.reporting.figures.style import BLUE, GREY, VERMILION, shared_legend
from workbench.sets.parameter_set import ParameterSet

_X_MAX = 0.0378


def chapter() -> Chapter:
    published = load_parameters("shibue-cacl2")
    paper = Chapter(published.stored.provenance.citation)
    curve = published.predict(X=np.linspace(0, _X_MAX, 301))
    paper.check(
        "19.5 mass % is a mole fraction of 0.0378",
        "0.0378",
        published.predict(mass_percent=19.5)["X"].iloc[0],
    )
    generated = curve.iloc[15::15][["X", "pc_MPa"]]
    paper.unavailable(
        "Equation 1 fits the measured critical pressures", "No measured critical pressure is at hand."
    )
    paper.unavailable("Table 1 of the 2003 paper misprints q5 and q8", "That paper is not at hand.")
    _signs_and_poles(paper, published, curve, generated)
    _derivative(paper, published)
    _critical_temperature(paper)
    _sodium_chloride(paper)
    paper.advice.append(
        Advice(
            "Shibue, critical pressure of CaCl2",
            "untested",
            "Its algebra holds, but no measured critical pressure is at hand.",
        )
    )
    paper.summary.append(
        "The equation and its algebra come back. Its fit to measurements cannot be checked, as none "
        "is at hand."
    )
    paper.errata.append(
        "By the abstract's own account, the 2003 paper misprints q5 and q8; the bundled set has the "
        "corrected values."
    )
    return paper


def _signs_and_poles(
    paper: Chapter, published: ParameterSet, curve: pd.DataFrame, generated: pd.DataFrame
) -> None:
    q, X = published.values, curve["X"].to_numpy()
    settings = {"model": "critical-pressure", "solute": "CaCl2", "data": generated, "errors": "stated"}
    fits = [fit(None, **settings, parameters={"q5": {"value": start}}).parameters for start in (-0.1, 0.1)]
    difference = np.abs(fits[0].predict(X=X)["pc_MPa"] - fits[1].predict(X=X)["pc_MPa"]).max()
    note = (
        f"Started from −0.1 and +0.1, q5 ends at {fits[0].values['q5']:+.7f} and {fits[1].values['q5']:+.7f}."
    )
    paper.check(
        "The sign of q5 comes from the regression alone (largest difference of the two curves, MPa)",
        "0.000",
        difference,
        note,
        own=True,
    )
    constants = {"squared": q["q5"] ** 2, "unsquared": -(q["q5"] ** 2)}

    def draw(figure: Figure) -> None:
        left, middle, right = figure.subplots(1, 3)
        left.plot(X, curve["pc_MPa"], color=BLUE, label="Equation 1")
        left.plot(
            generated["X"],
            generated["pc_MPa"],
            "x",
            color=GREY,
            markersize=3.5,
            label="generated points, not data",
        )
        left.set(title="(a) the curve", xlabel="X", ylabel=quantity("pc_MPa").label)
        trials = np.linspace(-0.12, 0.12, 121)
        states = States(X=generated["X"].to_numpy())
        misfit = [
            np.sqrt(
                np.mean((published.model.value(q | {"q5": t}, states, "pc_MPa") - generated["pc_MPa"]) ** 2)
            )
            for t in trials
        ]
        middle.plot(trials, misfit, color=BLUE)
        middle.set(title="(b) both signs fit alike", xlabel="q5", ylabel="rms misfit / MPa", ylim=(0, None))
        pole = curve["pc_MPa"] + q["q6"] * (X / (X + constants["unsquared"]) - X / (X + constants["squared"]))
        right.plot(X, curve["pc_MPa"], color=BLUE)
        right.plot(
            X,
            pole.mask(np.abs(X + constants["unsquared"]) < 2e-4),
            "--",
            color=VERMILION,
            label="unsquared, with a negative constant",
        )
        right.set(title="(c) the pole", xlabel="X", ylabel=quantity("pc_MPa").label, ylim=(-20, 100))
        shared_legend(figure)

    paper.page.figure(
        "critical-pressure",
        draw,
        "The critical pressure against mole fraction; the misfit as q5 alone is varied; and the pole "
        "that X/(X + q5) admits.",
        2.9,
    )
    paper.page.table(
        "coefficients",
        pd.DataFrame(
            {
                "parameter": list(q),
                "published": list(q.values()),
                "refit from −0.1": list(fits[0].values.values()),
                "refit from +0.1": list(fits[1].values.values()),
            }
        ),
        "Refits to generated points.",
        digits=6,
    )


def _derivative(paper: Chapter, published: ParameterSet) -> None:
    q, X, step = published.values, 0.01, 1e-6
    ends = [published.replace({"q5": q["q5"] + s}).predict(X=X)["pc_MPa"].iloc[0] for s in (step, -step)]
    true = (ends[0] - ends[1]) / (2 * step)
    printed = 2 * q["q5"] * q["q6"] * X / (X + q["q5"]) ** 2
    analytic = published.model.jacobian(q, States(X=np.array([X])), "pc_MPa")[0, 0]
    paper.check(
        "The derivative in q5, over the numerical one, at X = 0.01",
        "1.00000",
        analytic / true,
        f"As printed the ratio is {printed / true:.3f}.",
        uncorrected=printed / true,
        cause=PAPER_ERRS,
    )
    paper.errata.append(
        "The derivative in q5 is −2 q5 q6 X/(X + q5²)²; in our text of the abstract it lacks the "
        "sign and the inner square."
    )


def _critical_temperature(paper: Chapter) -> None:
    ours = load_parameters("cacl2-critical-temperature")
    rows, (low, high) = residuals(ours, "oakes_CaCl2_critical_temperature"), ours.domain.range["X"]
    curve = ours.predict(X=np.linspace(low, high, 200))
    used, bound = rows[rows["used"]], rows[~rows["used"]]
    finding = (
        f"Our own fit of that form meets {len(used)} measured points within "
        f"{used['residual'].abs().max():.1f} K, but hardly determines the squared coefficient."
    )
    paper.unavailable(
        "The critical temperature has a similar form", f"Shibue's coefficients are not at hand. {finding}"
    )
    paper.summary.append(f"Critical temperature: {finding[0].lower()}{finding[1:]}")

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        left.fill_between(
            curve["X"],
            curve["Tc_low_K"],
            curve["Tc_high_K"],
            color=BLUE,
            alpha=0.2,
            linewidth=0,
            label="95 % interval",
        )
        left.plot(curve["X"], curve["Tc_K"], color=BLUE, label="our fit")
        left.plot(bound["X"], bound["measured"], "^", color=GREY, label="lower bound, not fitted")
        plot_sources(used, "X", "measured", left).set_ylabel(quantity("Tc_K").label)
        plot_sources(used, "X", "residual", right).set_ylabel("(measured − fit) / K")
        right.axhline(0, color="black", linewidth=0.5)
        shared_legend(figure)

    paper.page.figure(
        "critical-temperature", draw, "The critical temperature. This is our fit, not Shibue's."
    )


def _sodium_chloride(paper: Chapter) -> None:
    """Test whether the two forms can follow a critical curve from another source."""
    X = np.linspace(0, _X_MAX, 81)[1:]
    points = [critical_point_of_nacl(x) for x in X]
    locus = pd.DataFrame({"X": X, "pc_MPa": [p["Pc"] for p in points], "Tc_K": [p["Tc"] for p in points]})
    fitted, between, misses = locus.iloc[1::2], locus.iloc[::2], {}
    for model, column in (("critical-pressure", "pc_MPa"), ("critical-temperature", "Tc_K")):
        options = {"source": "generated from the IAPWS locus"}
        result = fit(
            model=model, solute="NaCl", data=fitted[["X", column]], errors="stated", read_options=options
        )
        misses[column] = locus[column] - result.predict(X=X)[column]
        miss, about = misses[column][between.index], quantity(column)
        paper.check(
            f"The form follows the IAPWS {about.symbol} of NaCl (largest miss, % of the rise)",
            1,
            100 * miss.abs().max() / np.ptp(locus[column]),
            f"At {len(between)} generated points between those fitted: rms {rms(miss):.2g}, largest "
            f"{miss.abs().max():.2g} {about.unit}. The limit is ours.",
            relation="at most",
            own=True,
        )
    paper.summary.append(
        f"Fitted to points generated from the IAPWS critical locus of NaCl, the two forms follow it within "
        f"{misses['pc_MPa'].abs().max():.2g} MPa and {misses['Tc_K'].abs().max():.2g} K."
    )

    def draw(figure: Figure) -> None:
        for ax, (column, miss) in zip(figure.subplots(1, 2), misses.items(), strict=True):
            ax.plot(X, miss, "x", color=BLUE, markersize=3)
            ax.axhline(0, color="black", linewidth=0.5)
            ax.set(
                xlabel="X", ylabel=f"(locus − fit) / {quantity(column).unit}", title=quantity(column).symbol
            )

    caption = "Both forms fitted to the IAPWS critical locus of NaCl. The points are generated, not measured."
    paper.page.figure("iapws-locus", draw, caption, 2.6)
