"""Overrides of constants, for experiments."""

VALUES: dict[str, float] = {}


def P(name: str, default: float) -> float:
    return VALUES.get(name, default)
