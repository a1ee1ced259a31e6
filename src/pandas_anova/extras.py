"""Optional dependencies, imported on first use."""

import importlib
from typing import Any

import pandas as pd


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the extra '{extra}'. "
            f"Install pandas-anova[{extra}]; in a clone, pip install '.[{extra}]'."
        ) from error


def uses_numba() -> bool:
    """Whether pandas' own option asks for compiled code. Unless it does, Numba is not imported."""
    if not pd.get_option("compute.use_numba"):
        return False
    require("numba", "fast", "pandas' option compute.use_numba")
    return True
