"""Where the hooks of a user's model have always found `States`."""

from workbench.chemistry.states import States

__all__ = ["States"]
