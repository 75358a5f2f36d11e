"""The distribution from which the sizes of all errors are drawn: eq. 5 of docs/uncertainty.md.

The logarithm of each size is a sum of factors that it shares with others, and of a heavy-tailed part of its
own. It is integrated over, by expectation propagation, and never maximised.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.linalg import helmert

from workbench.chemistry.constants import Array

# A size's own part is normal; but now and then, as for a discordant source, it is far wider.
_TAIL_SHARES, _TAIL_WIDTHS = np.array([0.97, 0.03]), np.array([1.0, 4.0])
_SPREAD, _SPREAD_DOUBT = 0.5, 0.6  # between laboratories before any data, and the deviation of its logarithm
_STATED_DOUBT = 1.0  # a stated uncertainty tells the scatter to within a factor of e
_DAMPING = 0.7
# The steps from a size's logarithm at which its likelihood is summed: fine near by, and reaching far.
_STEPS = 0.03 * np.sinh(np.linspace(-6.2, 6.2, 81))
_LOG_WIDTHS = np.log(np.gradient(_STEPS))


@dataclass(frozen=True)
class Size:
    """What is expected of one size, as a multiple of its usual value."""

    own: float  # the standard deviation of the part of its logarithm that it shares with no other
    factors: dict[Hashable, float] = field(default_factory=dict)  # likewise of each part that it shares
    laboratory: Hashable = None  # a further shared part, whose deviation is learnt
    mean: float = 1.0
    least: float = 3e-3  # below this the equations lose their digits
    stated: float = np.nan

    @property
    def centre(self) -> float:
        """The mean of the logarithm."""
        shared = sum(deviation**2 for deviation in self.factors.values())
        own = self.own**2 * (_TAIL_SHARES @ _TAIL_WIDTHS**2)
        return float(np.log(self.mean) - (own + shared + _SPREAD**2 * (self.laboratory is not None)) / 2)


@dataclass(frozen=True)
class Evidence:
    """What the data say of the sizes. Each entry is one independent combination of some size's draws."""

    size: Array  # whose draws they are
    doubt: Array  # the variance that remains, as a share of that before the data
    square: Array  # of the mean, in the same unit
    count: Array  # more than 1 where alike entries are summed

    @classmethod
    def of_draws(cls, size: int, mean: Array, covariance: Array) -> "Evidence":
        """From the posterior of draws that are in units of their size."""
        doubt, directions = np.linalg.eigh(covariance)
        return cls(np.full(len(mean), size), doubt, (mean @ directions) ** 2, np.ones(len(mean)))

    @classmethod
    def joined(cls, parts: "list[Evidence]") -> "Evidence":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__annotations__))

    def log_likelihood(self, sizes: int) -> Array:
        """Eq. 6: of each size (a row) if its logarithm moved by each of the steps."""
        ratio, doubt = np.exp(2 * _STEPS), np.clip(self.doubt, 0, 1)[:, None]
        variance = doubt + ratio * (1 - doubt)
        entries = (self.square[:, None] * (ratio - 1) / variance - self.count[:, None] * np.log(variance)) / 2
        places = np.arange(len(self.size))
        return sparse.csr_array((np.ones(len(places)), (self.size, places)), (sizes, len(places))) @ entries


def _normalised(log_weights: Array, axes: tuple[int, ...]) -> Array:
    weights = np.exp(log_weights - log_weights.max(axis=axes, keepdims=True))
    return weights / weights.sum(axis=axes, keepdims=True)


class Population:
    """All the sizes of one fit. `update` takes them a step towards what the evidence and each other say."""

    def __init__(self, sizes: list[Size]) -> None:
        shared = dict.fromkeys(factor for size in sizes for factor in size.factors)
        laboratories = dict.fromkeys(size.laboratory for size in sizes if size.laboratory is not None)
        self._columns = {factor: i for i, factor in enumerate([*shared, *laboratories])}
        self._of_laboratory = np.arange(len(self._columns)) >= len(shared)
        self._loadings = np.zeros((len(sizes), len(self._columns)))
        for row, size in zip(self._loadings, sizes, strict=True):
            for factor, deviation in size.factors.items():
                row[self._columns[factor]] = deviation
            if size.laboratory is not None:
                row[self._columns[size.laboratory]] = 1.0
        self._centre, self._own, self._least, self._stated, mean = (
            np.array([(size.centre, size.own, size.least, size.stated, size.mean) for size in sizes])
            .reshape(-1, 5)
            .T
        )
        self.values, self.spread = mean, _SPREAD
        # What each size's evidence says of its shared part, as a normal's precision and precision × mean.
        self._precision, self._pull = np.zeros((2, len(sizes)))
        self._last_step, self._stride = np.zeros(len(sizes)), np.ones(len(sizes))

    def _factor_posterior(self) -> tuple[Array, Array, Array]:
        """The loadings of unit factors, and those factors' mean and covariance."""
        loadings = self._loadings * np.where(self._of_laboratory, self.spread, 1.0)
        covariance = np.linalg.inv(np.eye(loadings.shape[1]) + loadings.T * self._precision @ loadings)
        return loadings, covariance @ (loadings.T @ self._pull), covariance

    def _expected_from_the_others(self) -> tuple[Array, Array]:
        """The mean and variance of each size's shared part, without its own evidence."""
        loadings, mean, covariance = self._factor_posterior()
        variance = np.einsum("ij,ij->i", loadings @ covariance, loadings) + 1e-9
        kept = np.maximum(1 - variance * self._precision, 1e-6)
        return (loadings @ mean - variance * self._pull) / kept, variance / kept

    def update(self, evidence: Evidence) -> float:
        """Returns the largest change of a logarithm."""
        mean, variance = self._expected_from_the_others()
        logs = np.log(self.values)[:, None] + _STEPS
        doubted = np.nan_to_num((logs - np.log(self._stated)[:, None]) / _STATED_DOUBT)
        likelihood = evidence.log_likelihood(len(logs)) + _LOG_WIDTHS - doubted**2 / 2
        # The axes are size, tail and step.
        total = (variance[:, None] + (self._own[:, None] * _TAIL_WIDTHS) ** 2)[..., None]
        departure = (logs - (self._centre + mean)[:, None])[:, None]
        prior = np.log(_TAIL_SHARES)[:, None] - (np.log(total) + departure**2 / total) / 2
        weights = _normalised(likelihood[:, None] + prior, (1, 2))

        def average(values: Array) -> Array:
            return (weights * values).sum(axis=(1, 2))

        step = average(_STEPS)
        step += average(_STEPS**2) - step**2  # the root mean square of a log-normal size, as variances need
        # The slope and curvature of the evidence in the shared part give the normal that stands in for it.
        slope = average(departure / total)
        curvature = np.maximum(average(1 / total - (departure / total) ** 2) + slope**2, 0)
        # A pull with no curvature behind it would go on for ever.
        precision = np.maximum(curvature / np.maximum(1 - variance * curvature, 1e-6), slope**2 / 4)
        self._precision += _DAMPING * (precision - self._precision)
        self._pull += _DAMPING * (slope + precision * (mean + variance * slope) - self._pull)
        # A size that swings between two explanations takes ever shorter steps.
        self._stride = np.where(
            step * self._last_step < -1, self._stride / 2, np.minimum(1.2 * self._stride, 1)
        )
        self._last_step, before = step, self.values
        self.values = np.maximum(before * np.exp(_DAMPING * self._stride * step), self._least)
        self._learn_spread()
        return float(np.abs(np.log(self.values / before)).max(initial=0.0))

    def _learn_spread(self) -> None:
        """How much laboratories differ is itself a size, whose draws are the contrasts of their factors."""
        _, mean, covariance = self._factor_posterior()
        own = self._of_laboratory
        contrasts = helmert(max(int(own.sum()), 1))[:, : own.sum()]
        evidence = Evidence.of_draws(
            0, contrasts @ mean[own], contrasts @ covariance[np.ix_(own, own)] @ contrasts.T
        )
        prior = -(((np.log(self.spread / _SPREAD) + _STEPS) / _SPREAD_DOUBT) ** 2) / 2
        weights = _normalised(evidence.log_likelihood(1)[0] + prior + _LOG_WIDTHS, (0,))
        self.spread *= float(np.exp(_DAMPING * weights @ _STEPS))

    def draw_new(self, sizes: list[Size], draws: int) -> Array:
        """Logarithms of these sizes for laboratories not yet seen, a row each. The draws are seeded."""
        rng = np.random.default_rng(0)
        _, mean, covariance = self._factor_posterior()
        names = list(dict.fromkeys(name for size in sizes for name in (*size.factors, size.laboratory)))
        factors = rng.standard_normal((draws, len(names)))
        known = [i for i, name in enumerate(names) if name in self._columns]
        columns = [self._columns[names[i]] for i in known]
        root = np.linalg.cholesky(covariance[np.ix_(columns, columns)])
        factors[:, known] = mean[columns] + factors[:, known] @ root.T
        loadings = np.array(
            [
                [(size.factors | {size.laboratory: self.spread}).get(name, 0.0) for size in sizes]
                for name in names
            ]
        )
        shape = draws, len(sizes)
        own = rng.standard_normal(shape) * rng.choice(_TAIL_WIDTHS, shape, p=_TAIL_SHARES)
        return [size.centre for size in sizes] + factors @ loadings + own * [size.own for size in sizes]
