"""This module finds the local files that a path or a pattern stands for."""

import glob
import os
from pathlib import Path


def matching_paths(pattern: str | os.PathLike[str]) -> list[Path]:
    """Return the sorted matches of a pattern. A path that exists stands for itself, even with [ in it."""
    path = Path(pattern).expanduser()
    return [path] if path.exists() else [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]
