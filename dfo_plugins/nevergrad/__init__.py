"""The methods as Nevergrad optimizers. Importing this registers DFO, DFOTrustRegion, DFONelderMead and so on."""

from dfo_plugins._extras import require

require("nevergrad", extra="nevergrad")

from dfo_plugins.nevergrad.optimizer import ConfiguredDFO, register_all  # noqa: E402

globals().update(_registered := register_all())

__all__ = ["ConfiguredDFO"]
__all__ += list(_registered)
