"""Where a user's model finds what its `error_terms` hook needs."""

from workbench.measurements.errors import ErrorTerms
from workbench.measurements.kinds import typical_errors

__all__ = ["ErrorTerms", "typical_errors"]
