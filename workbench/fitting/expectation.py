"""What is known of the parameters before the data: θ = centre + Σ size × draw × direction (eq. 3)."""

from dataclasses import dataclass, field

import numpy as np

from workbench.chemistry.constants import Array
from workbench.fitting.sizes import Size


@dataclass(frozen=True)
class Direction:
    """A way in which the truth may differ from the centre. It is fitted if its leading parameter is free."""

    leader: str
    vector: Array  # over all parameters
    size: Size | None  # None: it is not learnt
    after: str = ""  # the leader that must be fitted if this one is


@dataclass(frozen=True)
class Expectation:
    centre: Array  # over all parameters
    directions: list[Direction] = field(default_factory=list)
    carried: list[Array] = field(default_factory=list)  # the columns of a root of an earlier fit's covariance
    unseen: list[str] = field(default_factory=list)  # free, though nothing near the range depends on them
    covers_all_inputs: bool = False  # its directions say how the truth may change along every input
    anchor: Array | None = None  # rows over the parameters that hold the reported set where nobody measured


def as_columns(vectors: list[Array], length: int) -> Array:
    return np.array(vectors, dtype=float).reshape(len(vectors), length).T
