"""The core of dfo-plugins, which knows no host. Import from `dfo_plugins`: nothing here is public."""
