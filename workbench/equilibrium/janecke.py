"""Jänecke's projection of four ions: their shares of the charge, without the water."""

from itertools import combinations

import numpy as np
from scipy.special import expit, logit

from workbench.chemistry.constants import Array
from workbench.chemistry.ions import ions_in, ions_of
from workbench.chemistry.solutes import solute

X, Y = "janecke_x", "janecke_y"
_TRACE = 1e-6  # the share that stands for an absent salt, where a logarithm is needed


class Janecke:
    """Four salts of two cations and two anions make a square, and three with a common ion a triangle.

    In a square, x is the share of the second anion and y that of the second cation. In a triangle, they are
    the shares of the second and third salts. Arrays of molalities have a salt along their first axis.
    """

    def __init__(self, solutes: list[str]) -> None:
        salts = [solute(name) for name in solutes]
        self.solutes, self.is_square, self.order = solutes, len(salts) == 4, ions_of(solutes)
        self.charges = np.array([salt.nu_cation * salt.cation.charge for salt in salts], dtype=float)
        in_square = [(salt.anion != salts[0].anion, salt.cation != salts[0].cation) for salt in salts]
        self.corners = np.array(in_square if self.is_square else [(0, 0), (1, 0), (0, 1)], dtype=float)
        self.sides = [
            (i, j)
            for i, j in combinations(range(len(salts)), 2)
            if salts[i].cation == salts[j].cation or salts[i].anion == salts[j].anion
        ]

    def _at(self, x: Array, y: Array) -> Array:
        """Return the moles of each salt in one equivalent, with shape (salts, ...), at positions x and y."""
        shares = (
            [(x if a else 1 - x) * (y if b else 1 - y) for a, b in self.corners]
            if self.is_square
            else [1 - x - y, x, y]
        )
        return np.array([np.maximum(share, 0) / z for share, z in zip(shares, self.charges, strict=True)])

    def grid(self, steps: Array) -> Array:
        """Return compositions over the figure, with shape (salts, points), from steps between 0 and 1."""
        x, y = (values.ravel() for values in np.meshgrid(steps, steps))
        return np.unique(self._at(x if self.is_square else x * (1 - y), y), axis=1)

    def position(self, salts: Array) -> Array:
        """Return x and y with shape (2, ...), for molalities of shape (salts, ...)."""
        return np.tensordot(self.corners.T * self.charges, salts, 1) / np.tensordot(self.charges, salts, 1)

    def ions(self, salts: Array) -> Array:
        """Return the ions' molalities with shape (ions, ...), for molalities of shape (salts, ...)."""
        found = ions_in(zip(self.solutes, salts, strict=True))
        return np.array([found[ion] for ion in self.order])

    def slopes(self, salts: Array) -> Array:
        """Return the derivatives of each ion, and then of x and y, with shape (ions + 2, salts).

        They are taken with respect to the molalities of one solution, which have the shape (salts,).
        """
        of_position = (self.corners - self.position(salts)).T * self.charges / (self.charges @ salts)
        return np.vstack([self.ions(np.eye(len(salts))), of_position])

    def in_proportion(self, salts: Array) -> Array:
        """Return the same solutions, of shape (salts, ...), with their ions paired in proportion."""
        return np.tensordot(self.charges, salts, 1) * self._at(*self.position(salts))

    def unbounded(self, salts: Array) -> Array:
        """Convert molalities of shape (salts, ...) to coordinates in which no step leaves the figure.

        The three coordinates are the logarithm of the total charge and the logits of two shares.
        """
        x, y = self.position(salts)
        shares = np.clip([x if self.is_square else x / np.maximum(1 - y, _TRACE), y], _TRACE, 1 - _TRACE)
        return np.array([np.log(np.tensordot(self.charges, salts, 1)), *logit(shares)])

    def salts(self, z: Array) -> Array:
        """Convert the coordinates of `unbounded`, of shape (3, ...), back to molalities in mol/kg."""
        x, y = expit(z[1:])
        return np.exp(z[0]) * self._at(x if self.is_square else x * (1 - y), y)
