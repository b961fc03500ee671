"""A folder of build products, each named by a hash of all that went into it."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path


def cached(kind: str, ingredients: Iterable[str], make: Callable[[Path], None]) -> Path:
    """The folder that `make` fills for these ingredients. It exists only once it is whole.

    The cache is in the user's cache folder, or wherever UNBRAID_CACHE points.
    """
    root = Path(os.environ.get("UNBRAID_CACHE") or user_cache_path("unbraid")).absolute()
    digest = hashlib.sha256("\0".join(ingredients).encode()).hexdigest()[:24]
    folder = root / f"{kind}-{digest}"
    if not folder.is_dir():
        root.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not folder.is_dir():
                partial = folder.with_suffix(".partial")
                shutil.rmtree(partial, ignore_errors=True)
                partial.mkdir()
                make(partial)
                partial.rename(folder)
    return folder
