"""What the commands do, for Python. `import workbench` offers all of it."""

from typing import Any

import workbench


def __getattr__(name: str) -> Any:
    """Import a function when it is first used, so that a prediction loads no code for fitting."""
    if name not in workbench.__all__:
        raise AttributeError(f"module 'workbench.api' has no attribute {name!r}")
    return getattr(workbench, name)
