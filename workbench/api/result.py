"""The result of `fit`, with the attributes and methods that lmfit's results have."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import lmfit
import numpy as np
import pandas as pd

from workbench.assessment import least_squares
from workbench.assessment.deviations import few_enough_to_draw, views
from workbench.assessment.result import AssessedFit, on_demand
from workbench.chemistry.constants import Array
from workbench.fitting.parameter_notes import AT_A_BOUND

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from workbench.reporting.figures.curves import Curve


class FitResult(AssessedFit):
    """What `fit` returns.

    It has lmfit's attributes too, such as `chisqr`, `aic` and `covar`. χ² weighs each point by its stated
    uncertainty, whatever the errors of its laboratory, so two fits of the same data can be compared.

    Attributes:
        parameters: The fitted parameter set, which predicts and can be saved.
        params: The same values as `lmfit.Parameters`, with standard errors and correlations.
        checks: What a referee would ask, with whether it `passed` and a `message`; failures come first.
        residuals: Every observation, used or not, with the model's value.
        deviations: Their statistics by quantity and source.
        source_errors: The scatter and systematic error found in each source.
        left_out: Each observation as predicted without its laboratory; `validation` sums that up.
        kinds: For a Gibbs function, the rms of each kind of data, together with the others and alone.
        corrections: The measured states at which the prior, or the set before, is clearly wrong.

    Example:
        >>> result = workbench.fit("nacl-cacl2-isopiestic")
        >>> round(result.params["theta"].value, 2)
        0.06
    """

    @on_demand
    def params(self) -> lmfit.Parameters:
        """Return the parameters with their bounds, ties, standard errors and correlations."""
        regression, stored = self._fitted.regression, self.parameters.stored.parameters
        params, start = deepcopy(regression.parameters), regression.setup.constraints.parameters
        for name, parameter in params.items():
            parameter.stderr = stored[name].stderr
            parameter.init_value = start[name].value
        deviations = np.sqrt(np.diag(self.covar))
        for name, deviation in zip(self.var_names, deviations, strict=True):
            if stored[name].note == AT_A_BOUND:  # lmfit gives one there, and `conf_interval` needs it
                params[name].stderr = float(deviation)
        known = [i for i, name in enumerate(self.var_names) if params[name].stderr]
        for i in known:
            params[self.var_names[i]].correl = {
                self.var_names[j]: float(self.covar[i, j] / deviations[i] / deviations[j])
                for j in known
                if j != i
            }
        return params

    @on_demand
    def _statistics(self) -> least_squares.Statistics:
        return least_squares.statistics(self._fitted.regression)

    @on_demand
    def covar(self) -> Array:
        """Return the covariance of the free parameters, in the order of `var_names`."""
        return least_squares.covariance_of_free(self._fitted.regression)

    @property
    def var_names(self) -> list[str]:
        """Return the names of the free parameters."""
        return self._fitted.regression.free

    @property
    def best_values(self) -> dict[str, float]:
        """Return the value of each parameter."""
        return dict(self.parameters.values)

    @on_demand
    def best_fit(self) -> Array:
        """Return the model's value at each point that was fitted."""
        problem = self._fitted.problem
        values = self.parameters.values
        return problem.by_row(
            {q: problem.model.value(values, at, q) for q, (_, at) in problem.blocks.items()}
        )

    @property
    def residual(self) -> Array:
        """Return measured − model at each point that was fitted, over its stated uncertainty."""
        return self._statistics.residual

    @property
    def ndata(self) -> int:
        """Return the number of points that were fitted."""
        return self._statistics.ndata

    @property
    def nvarys(self) -> int:
        """Return the number of free parameters."""
        return self._statistics.nvarys

    @property
    def nfree(self) -> int:
        """Return the degrees of freedom, `ndata` − `nvarys`."""
        return self._statistics.nfree

    @property
    def chisqr(self) -> float:
        """Return the sum of the squares of `residual`."""
        return self._statistics.chisqr

    @property
    def redchi(self) -> float:
        """Return the reduced χ², `chisqr` / `nfree`."""
        return self._statistics.redchi

    @property
    def aic(self) -> float:
        """Return Akaike's information criterion."""
        return self._statistics.aic

    @property
    def bic(self) -> float:
        """Return the Bayesian information criterion."""
        return self._statistics.bic

    @property
    def rsquared(self) -> float:
        """Return the coefficient of determination. Only a fit of one quantity has one."""
        problem = self._fitted.problem
        if len(problem.blocks) > 1 or not problem.measured.var():
            raise AttributeError("rsquared is only defined for one quantity whose values vary")
        return float(1 - np.mean((problem.measured - self.best_fit) ** 2) / problem.measured.var())

    @property
    def nfev(self) -> int:
        """Return how often the fit worked out the residuals."""
        return self._fitted.evaluations

    @property
    def success(self) -> bool:
        """Say whether the fit converged."""
        return self._fitted.regression.converged

    @property
    def errorbars(self) -> bool:
        """Say whether every free parameter has a standard error."""
        return all(self.params[name].stderr is not None for name in self.var_names)

    @property
    def method(self) -> str:
        """Return lmfit's name for the solver. `fit_report` describes the statistical method."""
        return "least_squares"

    def fit_report(self, show_correl: bool = True, min_correl: float = 0.1, sort_pars: bool = False) -> str:
        """Return lmfit's report of the fit, followed by what else a reader should know.

        Args:
            show_correl: Whether to list the correlations between parameters.
            min_correl: The least correlation to list.
            sort_pars: Whether to sort the parameters by name.

        Returns:
            The text.

        Example:
            >>> result = workbench.fit("nacl-cacl2-isopiestic")
            >>> "[[Variables]]" in result.fit_report()
            True
        """
        from workbench.reporting.pages.text_report import text_report

        tables = lmfit.fit_report(self, show_correl=show_correl, min_correl=min_correl, sort_pars=sort_pars)
        return text_report(self, tables)

    def plot(self, fig: "Figure | None" = None) -> "Figure":
        """Draw the data with the fitted curve and its 95 % band, and the residuals below them.

        Args:
            fig: An empty figure to draw on; by default, a new one.

        Returns:
            The figure.

        Example:
            >>> result = workbench.fit("nacl-cacl2-isopiestic")
            >>> len(result.plot().axes) > 1
            True
        """
        from workbench.reporting.figures.overview import plot_fit

        return plot_fit(self, fig)

    def curves(self) -> "list[Curve]":
        """Return the curves that `plot` draws as numbers, to draw with another library.

        Returns:
            Up to six, at the conditions that were measured most. Solubilities have none; see `isotherm`.

        Example:
            >>> result = workbench.fit(data="safarov_volume", checks=False)
            >>> list(result.curves()[0].points)
            ['source', 'row', 'x', 'y']
        """
        from workbench.reporting.figures.curves import choose_panels, curves_of

        panels = choose_panels(self.parameters, few_enough_to_draw(self.residuals), self.added)
        return curves_of(panels, self.parameters)

    def residual_views(self) -> dict[str, pd.DataFrame]:
        """Return the residuals in each of the forms in which the report draws them.

        Densities, for instance, are also given as apparent molar volumes. Of more than 15 000 residuals,
        this and `curves` take a sample, which has the largest.

        Returns:
            Under each quantity's column, its rows of `residuals`, with `measured`, `model` and `residual` in
            that quantity's unit. The form that was fitted comes before the others.

        Example:
            >>> list(workbench.fit(data="safarov_volume", checks=False).residual_views())
            ['rho_kg_m3', 'Vphi_cm3_mol']
        """
        drawn = views(few_enough_to_draw(self.residuals))
        found = {name: rows[np.isfinite(rows["residual"])] for name, rows in drawn.items()}
        fitted = self.parameters.model.fitted_as.values()
        return {
            name: found[name]
            for name in sorted(found, key=lambda name: name not in fitted)
            if len(found[name])
        }

    def eval(self, **states: Any) -> Array:
        """Return the fitted quantity at some states, as lmfit does. `predict` gives more.

        Args:
            **states: Numbers or arrays, as for `predict`.

        Returns:
            A value for each state.

        Example:
            >>> result = workbench.fit(model="y = a*x", data={"x": [1, 2, 3], "y": [2.1, 3.9, 6.0]})
            >>> result.eval(x=2).round().tolist()
            [4.0]
        """
        return self.predict(**states)[self.parameters.model.interval_quantities[0]].to_numpy()

    def to_lmfit(self) -> tuple[lmfit.Minimizer, lmfit.minimizer.MinimizerResult]:
        """Return the fit as lmfit's own objects, for `lmfit.conf_interval` or `Minimizer.emcee`.

        With `errors="stated"` the minimizer's residuals are those of ordinary least squares. Otherwise they
        are those of generalised least squares, with each laboratory's errors fixed at their estimated
        sizes, and with the prior as further rows.

        Returns:
            The minimizer and its result.

        Example:
            >>> result = workbench.fit("nacl-cacl2-isopiestic")
            >>> sorted(lmfit.conf_interval(*result.to_lmfit(), sigmas=[2]))
            ['psi', 'theta']
        """
        return least_squares.as_minimizer(self._fitted.regression, deepcopy(self.params))
