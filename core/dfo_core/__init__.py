"""The core of dfo-plugins, which knows no host. Import from `dfo_plugins`: nothing here is public."""

import sys

from dfo_core._aliases import Forwarder

sys.meta_path.insert(0, Forwarder())
