"""What is expected of the sizes that a fit learns (eq. 4 of docs/uncertainty.md), and of a new laboratory."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, ndtri

from workbench.chemistry.constants import Array
from workbench.resources import table


class Size(NamedTuple):
    """A factor that is log-normal about `usual`, within bounds.

    One with no doubt is not learnt, except for the λ of `SizePrior`, which has a prior of its own.
    """

    usual: float = 1.0
    doubt: float = 0.0  # the standard deviation of its logarithm
    least: float = 0.0
    most: float = np.inf

    @classmethod
    def of(cls, name: str) -> "Size":
        """Return the one that tables/estimator.toml lists under this name."""
        return cls(**table("estimator")["size"][name])


class SizePrior:
    """ln s ~ N(ln usual, fixed + λ² varied), within bounds. The last size is λ, the laboratories' variety."""

    def __init__(self, sizes: list[Size]) -> None:
        sizes = [*sizes, Size.of("variety")]
        self.usual, self.doubt, self.least, self.most = np.reshape(sizes, (-1, 4)).T
        self.fixed, self.varied = np.diag(self.doubt**2), np.zeros((len(sizes), len(sizes)))

    @classmethod
    def of_laboratories(cls, quantities: list[str], others: list[Size], beside_a_set: bool) -> "SizePrior":
        """Return the prior of the three sizes of each laboratory in turn, and then of the others."""
        doubt, usual, lone = table("estimator")["laboratories"], Size.of("laboratory"), Size.of("lone")
        lone = lone._replace(least=1.0) if beside_a_set else lone
        alike, together, apart = np.equal.outer(quantities, quantities), np.ones((3, 3)), np.eye(3)
        is_lone, k = alike.sum(axis=1) == 1, 3 * len(quantities)
        threes = [[lone, usual._replace(most=lone.most), usual] if yes else [usual] * 3 for yes in is_lone]
        prior = cls([*chain(*threes), *others])
        own = prior.fixed[:k, :k] + np.kron(np.eye(len(alike)), doubt["laboratory"] ** 2 * together)
        common = np.kron(alike, doubt["quantity"] ** 2 * together + doubt["kind"] ** 2 * apart)
        prior.varied[:k, :k] = own * np.repeat(~is_lone, 3)
        prior.fixed[:k, :k] = common + own - prior.varied[:k, :k]
        return prior

    def newton_step(self, s: Array, squares: Array, freedom: Array) -> tuple[Array, Array]:
        """Return a step in ln s towards eq. 5, and the variances of ln s.

        λ is stepped by MacKay's update, which maximises the evidence with the other sizes integrated out.
        """
        varied, information = s[-1] ** 2 * self.varied, squares + freedom
        C = self.fixed + varied
        shrink = np.linalg.inv(np.eye(len(s)) + C * information)
        step = shrink @ (C @ (squares - freedom) - np.log(s / self.usual))
        # λ compares how far the laboratories' sizes differ after that step with how many of them are known.
        own, weak = varied.any(axis=0), table("estimator")["laboratories"]["variety_freedom"]
        pull = np.linalg.solve(C[own][:, own], np.log(self.moved(s, step) / self.usual)[own])
        differ, known = pull @ varied[own][:, own] @ pull, np.sum(information[:, None] * shrink * varied)
        step[-1] = np.log((differ + weak / s[-1] ** 2) / (known + weak)) / 2
        return step, np.sum(shrink * C, axis=1)

    def moved(self, s: Array, step: Array) -> Array:
        """Return the sizes after a step, which is cut to a factor of e and to the bounds."""
        return np.clip(s * np.exp(np.clip(step, -1, 1)), self.least, self.most)


def new_laboratory(factors: Array, shares: Array) -> Array:
    """Return the three factors of normal errors whose 95 % interval is that of a new laboratory (eq. 8).

    `factors` has a row for each laboratory of one quantity, and `shares` is the part of the usual variance
    that each of its columns multiplies.
    """
    usual, n = table("estimator")["new_laboratory"], len(factors)
    overall = np.log(factors**2 @ shares) / 2
    # One laboratory with a wrong salt or unit says little of the next.
    departures = np.clip(overall - np.median(overall), -usual["furthest"], usual["furthest"])
    freedom = usual["freedom"]
    variance = (freedom * usual["spread"] ** 2 + n * departures.var()) / (freedom + n - 1)
    quantiles = ndtri((np.arange(200) + 0.5) / 200)
    deviations = np.exp(departures.mean() + np.sqrt(variance * (1 + 1 / n)) * quantiles)
    half_width = brentq(lambda h: erf(h / np.sqrt(2) / deviations).mean() - 0.95, 0, 3 * deviations.max())
    proportions = np.sqrt(np.mean(factors**2 / np.exp(2 * overall)[:, None], axis=0))
    return proportions * np.exp(np.median(overall)) * half_width / ndtri(0.975)
