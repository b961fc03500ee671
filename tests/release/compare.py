"""The one rule by which a release's description is held against today's."""

import math

DEMANDS = "demands"


def breaks(released, now, where=""):
    """A sentence for each thing in `released` that `now` has lost or changed.

    Both are plain JSON. Objects may gain keys, and lists may gain members in any order. None asks
    only that its key exists. A list under `DEMANDS` is what a user has to supply, so it may only
    shrink.
    """
    if released is None:
        return []
    if isinstance(released, dict) and isinstance(now, dict):
        return [each for key in released for each in _key_breaks(key, released, now, where)]
    if isinstance(released, list) and isinstance(now, list):
        return [each for member in released for each in _member_breaks(member, now, where)]
    return [] if _same(released, now) else [f"{where} was {released!r} and is {now!r}"]


def _key_breaks(key, released, now, where):
    if key not in now:
        return [f"{where}/{key} is gone"]
    if key == DEMANDS:
        return [f"{where} now demands {name}" for name in now[key] if name not in released[key]]
    return breaks(released[key], now[key], f"{where}/{key}")


def _member_breaks(member, now, where):
    nearest = min((breaks(member, each, f"{where}[]") for each in now), key=len, default=None)
    if nearest is None or (nearest and not isinstance(member, dict | list)):
        return [f"{where} has lost {member!r}"]
    return nearest


def _same(released, now):
    if isinstance(released, float) and isinstance(now, float):
        return math.isclose(released, now, rel_tol=1e-9)  # Last digits differ between processors.
    return type(released) is type(now) and released == now
