"""Estimating the variance components of a linear mixed model, by restricted maximum likelihood (REML).

The model is

    y = X b + Z a + ε

- b are the coefficients that all laboratories have in common. They describe the true value. Some have a
  normal prior, and the others have a flat prior, which makes them fixed effects.
- a are the random effects of each laboratory: errors that all its points share, and errors of groups of them.
- ε is the scatter from point to point.

Each kind of error, and each component of the prior on b, has a typical standard deviation times an unknown
scale factor. `MixedModel.posterior` alternates between two steps until the factors stop changing:

1. Given the factors, solve for b and a. This is generalised least squares, or Henderson's equations.
2. Compare the size of the estimated effects with their degrees of freedom, and move each factor so that the
   two agree. The prior on the factors restrains that move.

These are eqs 4 and 5 of docs/method.md. Each laboratory's rows are first compressed by a QR decomposition,
so that the cost of a step does not depend on the number of points.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from workbench.chemistry.constants import Array
from workbench.fitting.estimator.laboratories import Laboratory, Whitener
from workbench.fitting.estimator.least_squares import inverse_root
from workbench.fitting.estimator.prior import PriorComponent
from workbench.fitting.estimator.scale_factors import ScaleFactor, ScaleFactorPrior
from workbench.linear_algebra import qr_triangle
from workbench.progress import ticking
from workbench.resources import table

_MOST_STEPS = 300
_TOLERANCE = 5e-3  # on the change in the logarithm of a scale factor
_COMMON_TOLERANCE = _TOLERANCE**4  # a common factor must give the standard errors of least squares exactly
_LEAST_SIGNAL = 0.01  # in typical errors. A direction of the prior that moves the data less is not fitted
# While the steps of a factor keep their sign, each is lengthened by the first number, up to the second.
_ACCELERATION, _MOST_ACCELERATION = 1.4, 4.0
_COMMON_FACTOR = ScaleFactor(log_sd=1e6, lower=1e-30)  # a practically flat prior
_Whitened = tuple[Array, list[Array]]  # a laboratory's [X | y], and the Z of each kind of error


class Posterior(NamedTuple):
    """The estimates of a mixed model whose design has p columns."""

    mean: Array  # (p,) of the coefficients of the design
    root: Array  # (p, any) a root of their covariance
    factors: Array  # (laboratories, 3) on each one's shared errors, grouped errors and scatter
    component_scales: Array  # (components,) the factor on each component of the prior
    heterogeneity: float  # λ of eq. 4, which says how much the laboratories differ
    freedom: float  # the residual degrees of freedom, if one factor serves all the scatter
    converged: bool


class _Solution(NamedTuple):
    """The result of step 1.

    `squares` and `freedom` have three entries for each laboratory, and then one for each component.
    """

    mean: Array  # of b
    root: Array  # of the covariance of b
    squares: Array  # |â|² of eq. 5: the sum of squares of the estimated effects, each over its deviation
    freedom: Array  # γ of eq. 5: the effective number of those effects that the data determine


def _covariance_root(precision: Array) -> Array:
    """Return the upper triangular U for which U Uᵀ is the inverse of a positive definite matrix."""
    scale = 1 / np.sqrt(np.diag(precision))
    against_rounding = 1e-15 * len(scale) * np.eye(len(scale))
    scaled = precision * scale * scale[:, None] + against_rounding
    return scale[:, None] * lapack.dtrtri(np.linalg.cholesky(scaled).T)[0] if len(scale) else scaled


def _split_by_signal(component: PriorComponent, weighted_design: Array) -> tuple[Array, Array]:
    """Split a component's root into the directions that the data can detect, and those that they cannot.

    Only the first need to be fitted. The others keep their prior, and still count in the covariance.
    """
    root, affected = component.root, np.flatnonzero(component.root.any(axis=1))
    if root.shape[1] > len(affected):  # a root never needs more columns than it has nonzero rows
        root = np.eye(len(root))[:, affected] @ qr_triangle(root[affected].T).T
    if not root.size:
        return root, root
    _, signals, directions = np.linalg.svd(qr_triangle(weighted_design[:, affected] @ root[affected]))
    largest_factor = component.scale.upper if component.scale.log_sd else component.scale.median
    detectable = np.count_nonzero(signals * largest_factor > _LEAST_SIGNAL)
    detected, undetected = np.hsplit(root @ directions.T, [detectable])
    return detected, undetected


class _CompressedLaboratory:
    """A laboratory's rows of [X | y], over their typical scatter and after a QR decomposition.

    An orthogonal transformation leaves the scatter independent, and gathers all the systematic errors into
    the first few rows. Those rows are `correlated`, and the remaining few are `independent`.
    """

    def __init__(self, lab: Laboratory, rows: Array) -> None:
        """`rows` is [X | y], with a row for each of the laboratory's points.

        Many entries of b concern only other quantities. Only the `columns` of X that are not zero are kept.

        A point that is listed twice has two `copies`. `noise` is the scatter, enlarged so they count once.
        """
        self.columns = np.flatnonzero(rows[:, :-1].any(axis=0))
        rows = rows[:, np.append(self.columns, -1)]
        self.distinct_points = np.sum(1 / lab.copies)
        compressed = qr_triangle(np.hstack([lab.systematic, rows]) / lab.noise[:, None])[: len(rows)]
        Z, rows = np.hsplit(compressed, [lab.systematic.shape[1]])
        n_correlated = min(lab.systematic.shape)
        self.correlated, self.independent = rows[:n_correlated], rows[n_correlated:]
        self.Z_by_kind = np.hsplit(Z[:n_correlated], [lab.shared.shape[1]])  # shared, and then grouped
        self.covariances = [Z @ Z.T for Z in self.Z_by_kind]

    def whitened(self, shared: float, grouped: float, scatter: float) -> _Whitened:
        """Return [X | y] whitened for these three factors, and the Z of each kind whitened likewise."""
        systematic = shared**2 * self.covariances[0] + grouped**2 * self.covariances[1]
        whiten = _covariance_root(systematic + scatter**2 * np.eye(len(self.correlated))).T
        Z_by_kind = [factor * whiten @ Z for factor, Z in zip((shared, grouped), self.Z_by_kind, strict=True)]
        return np.vstack([whiten @ self.correlated, self.independent / scatter]), Z_by_kind

    def squares_and_freedom(self, residual: Array, hat_root: Array, Z_by_kind: list[Array]) -> list[Array]:
        """Return the pair (|â|², γ) for the shared errors, for the grouped errors and for the scatter.

        Args:
            residual: The whitened residuals, y − X b̂.
            hat_root: A root of the covariance of the whitened X b̂. It gives the degrees of freedom that b
                uses, and subtracting those is what makes this REML.
            Z_by_kind: The whitened Z, from `whitened`.
        """
        correlated = slice(len(self.correlated))

        def of_effects(Z: Array) -> Array:
            estimated_effects = residual[correlated] @ Z
            taken_by_b = np.sum((hat_root[correlated].T @ Z) ** 2)
            return np.array([np.sum(estimated_effects**2), np.sum(Z**2) - taken_by_b])

        shared, grouped = map(of_effects, Z_by_kind)
        total = np.array([residual @ residual, self.distinct_points - np.vdot(hat_root, hat_root)])
        return [shared, grouped, total - shared - grouped]


class MixedModel:
    """The model y = design β + the errors of each laboratory, where β has p coefficients.

    β is the sum of its prior components, plus any vector in the directions that have a flat prior. Inside,
    β is written as `_basis` b, so that the entries of b are independent before the data are seen. The X of
    this module is then `design @ _basis`.

    Args:
        laboratories: Each laboratory's rows, with its errors at their typical size.
        design: Shape (n, p). The derivatives of the observations in the coefficients β.
        flat: Shape (p, any). The directions of β that have a flat prior.
        components: The independent components of the normal prior on β, each with a root of p rows.
        y: Shape (n,). The observations, less their values at the mean of the prior.
    """

    def __init__(
        self,
        laboratories: list[Laboratory],
        design: Array,
        flat: Array,
        components: list[PriorComponent],
        y: Array,
    ) -> None:
        self.laboratories, self.components = laboratories, components
        # To choose the basis and a first estimate, it is enough to take the points as independent.
        weight = Whitener(len(y), [lab.independent() for lab in laboratories]).factor
        weighted = np.column_stack([design, y])
        weighted *= weight[:, None]  # in place, as it may be large
        weighted = qr_triangle(weighted)
        weighted_design, weighted_y = weighted[:, :-1], weighted[:, -1]

        split = [_split_by_signal(component, weighted_design) for component in components]
        self._undetected = [undetected for _, undetected in split]
        blocks = [*(detected for detected, _ in split), flat @ inverse_root(weighted_design @ flat)]
        self._basis = np.hstack(blocks)
        # The index of the component to which each entry of b belongs. The flat directions come last.
        self._component_of = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])

        # Later steps solve for the change from this estimate, to avoid cancellation in their sums.
        X = weighted_design @ self._basis
        precision = self._prior_precision(np.array([component.scale.median for component in components]))
        root = _covariance_root(X.T @ X + np.diag(precision))
        self._first_estimate = root @ (root.T @ (X.T @ weighted_y))
        residual = y - design @ (self._basis @ self._first_estimate)
        self._compressed = [
            _CompressedLaboratory(lab, np.column_stack([design[lab.rows] @ self._basis, residual[lab.rows]]))
            for lab in laboratories
        ]

    def _prior_precision(self, component_scales: Array) -> Array:
        """Return the prior precision of each entry of b. It is zero for an entry with a flat prior."""
        return np.append(component_scales**-2.0, 0.0)[self._component_of]

    def _estimate(self, factors: Array, component_scales: Array) -> tuple[Array, Array, list[_Whitened]]:
        """Return the mean of b for given factors, a root of its covariance, and the whitened laboratories.

        The shapes of the arguments are (laboratories, 3) and (components,).
        """
        whitened = [lab.whitened(*own) for lab, own in zip(self._compressed, factors, strict=True)]
        precision, size = self._prior_precision(component_scales), len(self._first_estimate)
        XtX, Xty = np.zeros((size, size)), np.zeros(size)
        for lab, (rows, _) in zip(self._compressed, whitened, strict=True):
            products = rows.T @ rows
            XtX[np.ix_(lab.columns, lab.columns)] += products[:-1, :-1]
            Xty[lab.columns] += products[:-1, -1]
        root = _covariance_root(XtX + np.diag(precision))
        change = root @ (root.T @ (Xty - precision * self._first_estimate))
        return self._first_estimate + change, root, whitened

    def _solve(self, factors: Array, component_scales: Array) -> _Solution:
        """Step 1: estimate b for given factors, with the sums of squares that step 2 needs."""
        mean, root, whitened = self._estimate(factors, component_scales)
        change, precision = mean - self._first_estimate, self._prior_precision(component_scales)
        of_laboratories = []
        for lab, (rows, Z_by_kind) in zip(self._compressed, whitened, strict=True):
            X, y = rows[:, :-1], rows[:, -1]
            residual, hat_root = y - X @ change[lab.columns], X @ root[lab.columns]
            of_laboratories.append(lab.squares_and_freedom(residual, hat_root, Z_by_kind))
        # A smoothed table would seem to have no errors at all. It is credited with those of a typical table.
        for source, pairs, own in zip(self.laboratories, of_laboratories, factors, strict=True):
            for pair, factor in zip(pairs, own, strict=True):
                pair[0] += source.is_smoothed * pair[1] / factor**2
        # For an entry of b, γ is the share of its prior variance that the data have removed.
        squares_of_b, freedom_of_b = precision * mean**2, 1 - precision * np.sum(root**2, axis=1)
        count = len(self.components)
        of_components = [
            np.bincount(self._component_of, own, count)[:count] for own in (squares_of_b, freedom_of_b)
        ]
        squares, freedom = np.maximum(np.hstack([np.reshape(of_laboratories, (-1, 2)).T, of_components]), 0)
        return _Solution(mean, root, squares, freedom)

    def posterior(
        self,
        *,
        common_factor: bool = False,
        estimate_factors: bool = True,
        has_prior_set: bool = False,
        start: Posterior | None = None,
    ) -> Posterior:
        """Estimate the scale factors, and the coefficients for those factors.

        Args:
            common_factor: One factor serves the scatter of all laboratories, as in ordinary least squares.
            estimate_factors: If false, the factors keep their starting values.
            has_prior_set: The prior is a parameter set. A single laboratory's errors may then be smaller.
            start: An earlier result whose factors are the starting values. By default they are typical.
        """
        of_components = [component.scale for component in self.components]
        n_errors = 3 * len(self.laboratories)
        # The vector s holds the laboratories' `n_factors` factors, then one for each component, and then λ.
        # `entry_of_s` says which entry each error of each laboratory uses, and then each component.
        if common_factor:
            n_factors, entry_of_errors, tolerance = 1, np.zeros(n_errors, dtype=int), _COMMON_TOLERANCE
            prior = ScaleFactorPrior([_COMMON_FACTOR, *of_components])
        else:
            n_factors, entry_of_errors, tolerance = n_errors, np.arange(n_errors), _TOLERANCE
            quantities = [lab.quantity for lab in self.laboratories]
            prior = ScaleFactorPrior.of_laboratories(quantities, of_components, has_prior_set)
        entry_of_s = np.append(entry_of_errors, n_factors + np.arange(len(of_components))).astype(int)

        def unpack(s: Array) -> tuple[Array, Array]:
            return s[entry_of_errors].reshape(-1, 3), s[n_factors:-1]

        next_s = prior.median
        if start and n_errors:
            next_s = np.r_[start.factors.flat[:n_factors], start.component_scales, start.heterogeneity]
        acceleration, step = np.ones(len(next_s)), np.zeros(len(next_s))
        for _ in ticking(range(_MOST_STEPS if estimate_factors else 1), "Estimating the errors"):
            s, last_step = next_s, step
            solution = self._solve(*unpack(s))
            # Step 2
            squares = np.bincount(entry_of_s, solution.squares, len(s))
            freedom = np.bincount(entry_of_s, solution.freedom, len(s))
            if common_factor and freedom[0] < 0.5:  # an exact fit says nothing about the scatter
                squares[0] = freedom[0] = 1.0
            step, variances_of_ln_s = prior.newton_step(s, squares, freedom)
            keeps_direction = step * last_step > 0
            acceleration = np.where(
                keeps_direction, np.minimum(_ACCELERATION * acceleration, _MOST_ACCELERATION), 1.0
            )
            next_s = prior.moved(s, acceleration * step)
            if converged := bool(np.abs(np.log(prior.moved(s, step) / s)).max() < tolerance):
                break

        mean, root = solution.mean, solution.root
        if not common_factor:
            # The last step is taken even though it is small. A nonlinear fit calls this many times, and
            # factors that should drift slowly between the calls would otherwise never move.
            s = next_s if estimate_factors else s
            variances = np.minimum(variances_of_ln_s, prior.log_sd**2)[:n_errors].reshape(-1, 3)
            mean, root = self._allowing_for_uncertain_factors(*unpack(s), variances)
        factors, scales = unpack(s)
        undetected = [scale * own for scale, own in zip(scales, self._undetected, strict=True)]
        root = np.hstack([self._basis @ root, *undetected])
        return Posterior(
            self._basis @ mean, root, factors, scales, s[-1], float(freedom[:1].sum()), converged
        )

    def _allowing_for_uncertain_factors(
        self, factors: Array, component_scales: Array, variances: Array
    ) -> tuple[Array, Array]:
        """Return the final mean of b, and a root of a covariance that allows for the factors being estimates.

        `variances` are those of the logarithms of `factors`. Both have the shape (laboratories, 3).
        """
        # The user's weights are applied only now, since estimating the factors would have undone them.
        # `weight` is one value for a laboratory. A row with another weight has its `scatter` scaled to suit.
        weighted = factors / np.sqrt([lab.weight[0] for lab in self.laboratories]).reshape(-1, 1)
        # One factor serves an offset, an error of scale and trends, whose real sizes differ from each other.
        has_several_shared = [lab.shared.shape[1] > 1 for lab in self.laboratories]
        variances[has_several_shared, 0] += table("estimator")["laboratories"]["between_shared_errors"] ** 2
        root_mean_squares = weighted * np.exp(variances)  # of a log-normal factor
        mean, _, _ = self._estimate(weighted, component_scales)
        _, root, _ = self._estimate(root_mean_squares, component_scales)
        return mean, root
