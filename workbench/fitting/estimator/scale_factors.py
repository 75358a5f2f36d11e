"""The prior on the scale factors (eq. 4 of docs/method.md), and the errors to expect of a new laboratory."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, ndtri

from workbench.chemistry.constants import Array
from workbench.resources import table

_QUANTILES = 200  # with which a log-normal distribution is integrated


class ScaleFactor(NamedTuple):
    """The prior on one scale factor: log-normal about `median`, and cut off at its bounds.

    A factor whose `log_sd` is zero is fixed at its median. The exception is λ, which `ScaleFactorPrior`
    estimates by a rule of its own.
    """

    median: float = 1.0
    log_sd: float = 0.0  # the standard deviation of its logarithm
    lower: float = 0.0
    upper: float = np.inf

    @classmethod
    def of(cls, name: str) -> "ScaleFactor":
        """Return the prior that tables/estimator.toml lists under this name."""
        return cls(**table("estimator")["scale_factor"][name])


class ScaleFactorPrior:
    """The joint prior of all the scale factors s: ln s ~ N(ln median, common + λ² between), within bounds.

    `common` is the covariance that does not depend on how much laboratories differ, and `between` is the
    covariance of their differences. λ scales those differences, and is itself the last entry of s.
    """

    def __init__(self, factors: list[ScaleFactor]) -> None:
        """Start with independent factors."""
        factors = [*factors, ScaleFactor.of("heterogeneity")]
        self.median, self.log_sd, self.lower, self.upper = np.reshape(factors, (-1, 4)).T
        self.common = np.diag(self.log_sd**2)
        self.between = np.zeros_like(self.common)

    @classmethod
    def of_laboratories(
        cls, quantities: list[str], others: list[ScaleFactor], has_prior_set: bool
    ) -> "ScaleFactorPrior":
        """Return the prior of the three factors of each laboratory in turn, followed by `others`.

        Args:
            quantities: The quantity that each laboratory measured.
            others: The factors that belong to no laboratory.
            has_prior_set: Whether a parameter set serves as a prior, and so checks a single laboratory.
        """
        log_sd = table("estimator")["laboratories"]
        ordinary, single = ScaleFactor.of("laboratory"), ScaleFactor.of("single_laboratory")
        if has_prior_set:
            single = single._replace(lower=1.0)
        same_quantity = np.equal.outer(quantities, quantities)
        is_single = same_quantity.sum(axis=1) == 1
        # The three factors are on the shared errors, the grouped errors and the scatter.
        of_single = [single, ordinary._replace(upper=single.upper), ordinary]
        prior = cls([*chain(*(of_single if alone else [ordinary] * 3 for alone in is_single)), *others])

        all_three, each_kind, labs = np.ones((3, 3)), np.eye(3), slice(3 * len(quantities))
        within_laboratory = np.kron(np.eye(len(quantities)), log_sd["laboratory"] ** 2 * all_three)
        of_laboratory = prior.common[labs, labs] + within_laboratory
        of_quantity = np.kron(
            same_quantity, log_sd["quantity"] ** 2 * all_three + log_sd["kind"] ** 2 * each_kind
        )
        # A single laboratory has none to differ from, so λ does not act on it.
        prior.between[labs, labs] = of_laboratory * np.repeat(~is_single, 3)
        prior.common[labs, labs] = of_quantity + of_laboratory - prior.between[labs, labs]
        return prior

    def newton_step(self, s: Array, squares: Array, freedom: Array) -> tuple[Array, Array]:
        """Return a Newton step in ln s towards the solution of eq. 5, and the posterior variances of ln s.

        Args:
            s: The present factors, with λ last.
            squares: For each factor, the sum of squares of its estimated effects, |â|².
            freedom: For each factor, the effective degrees of freedom of its effects, γ.
        """
        heterogeneity = s[-1]
        between = heterogeneity**2 * self.between
        covariance = self.common + between
        gradient, curvature = squares - freedom, squares + freedom  # of the log likelihood, in ln s
        shrinkage = np.linalg.inv(np.eye(len(s)) + covariance * curvature)
        step = shrinkage @ (covariance @ gradient - np.log(s / self.median))

        # λ gets MacKay's update one level up, where the effects are the laboratories' ln s after that step.
        differs = between.any(axis=0)
        deviation = np.log(self.moved(s, step) / self.median)[differs]
        weighted = np.linalg.solve(covariance[differs][:, differs], deviation)
        squares_between = weighted @ between[differs][:, differs] @ weighted
        freedom_between = np.sum(curvature[:, None] * shrinkage * between)
        prior_freedom = table("estimator")["laboratories"]["heterogeneity_freedom"]
        ratio = (squares_between + prior_freedom / heterogeneity**2) / (freedom_between + prior_freedom)
        step[-1] = np.log(ratio) / 2
        return step, np.sum(shrinkage * covariance, axis=1)

    def moved(self, s: Array, step: Array) -> Array:
        """Return the factors after a step in ln s, which is limited to ±1 and to the bounds."""
        return np.clip(s * np.exp(np.clip(step, -1, 1)), self.lower, self.upper)


def new_laboratory(factors: Array, shares: Array) -> Array:
    """Return the three scale factors that give the 95 % interval of a new laboratory (eq. 8).

    The size of a new laboratory's error is log-normal, so its error has heavy tails. The factors are those
    of the normal error that has the same 95 % interval.

    Args:
        factors: Shape (laboratories, 3). The estimated factors of the laboratories of one quantity.
        shares: Shape (3,). The share of the typical variance that each of the three factors multiplies.
    """
    archive, n = table("estimator")["new_laboratory"], len(factors)
    ln_size = np.log(factors**2 @ shares) / 2  # of each laboratory's whole error
    # One laboratory with a wrong salt or unit says little about the next, so its deviation is limited.
    deviations = np.clip(ln_size - np.median(ln_size), -archive["furthest"], archive["furthest"])
    # A few laboratories give a poor variance, so it is pooled with the variance in NIST's archive.
    sum_of_squares = archive["freedom"] * archive["spread"] ** 2 + n * deviations.var()
    variance = sum_of_squares / (archive["freedom"] + n - 1)
    normal_quantiles = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    sizes = np.exp(deviations.mean() + np.sqrt(variance * (1 + 1 / n)) * normal_quantiles)

    def coverage(half_width: float) -> float:
        return erf(half_width / np.sqrt(2) / sizes).mean()

    half_width = brentq(lambda trial: coverage(trial) - 0.95, 0, 3 * sizes.max())
    proportions = np.sqrt(np.mean(factors**2 / np.exp(2 * ln_size)[:, None], axis=0))
    return proportions * np.exp(np.median(ln_size)) * half_width / ndtri(0.975)
