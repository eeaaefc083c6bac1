"""The error for a package that only an extra installs."""

from __future__ import annotations

from importlib import import_module


def require(package: str, extra: str) -> None:
    try:
        import_module(package)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        message = f"this needs {package}, which the '{extra}' extra installs: pip install 'dfo-plugins[{extra}]'"
        raise ModuleNotFoundError(message, name=package) from None
