"""Settings as a user would type them."""

from collections.abc import Mapping


def as_flags(settings: Mapping[str, object]) -> list[str]:
    """Such as "--slack 2.5" and "--tiers"."""
    return [
        f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}".removesuffix(".0"))
        for name, value in settings.items()
    ]
