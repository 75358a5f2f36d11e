"""What is expected of the sizes that a fit learns (eq. 4 of docs/uncertainty.md), and of a new laboratory."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, ndtri

from workbench.chemistry.constants import Array
from workbench.resources import table


class Size(NamedTuple):
    """A factor that is log-normal about `usual`, within bounds. With no doubt it is not learnt."""

    usual: float = 1.0
    doubt: float = 0.0  # the standard deviation of its logarithm
    least: float = 0.0
    most: float = np.inf

    @classmethod
    def of(cls, name: str) -> "Size":
        """Return the one that tables/estimator.toml lists under this name."""
        return cls(**table("estimator")["size"][name])


def laboratory_sizes(quantities: list[str], beside_a_set: bool) -> tuple[list[Size], Array]:
    """Return the three sizes of each laboratory in turn, and the covariance that their logarithms share."""
    doubt, usual, sizes = table("estimator")["laboratories"], Size.of("laboratory"), []
    lone = Size.of("lone")._replace(least=1.0) if beside_a_set else Size.of("lone")
    for quantity in quantities:
        sizes += (
            [lone, usual._replace(most=lone.most), usual] if quantities.count(quantity) == 1 else [usual] * 3
        )
    alike = np.equal.outer(quantities, quantities)
    of_all_three = doubt["quantity"] ** 2 * alike + doubt["laboratory"] ** 2 * np.eye(len(alike))
    return sizes, np.kron(of_all_three, np.ones((3, 3))) + np.kron(doubt["kind"] ** 2 * alike, np.eye(3))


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
