"""Which chip a core is being elaborated for. With no platform, all logic is portable."""

from typing import Any


def is_ecp5(platform: Any) -> bool:
    return getattr(platform, "family", None) == "ecp5"
