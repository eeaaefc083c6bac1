"""The methods as a pymoo algorithm."""

from dfo_plugins._extras import require

require("pymoo", extra="pymoo")

from dfo_plugins.pymoo.algorithm import DFO  # noqa: E402

__all__ = ["DFO"]
