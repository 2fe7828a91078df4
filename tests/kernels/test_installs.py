import os
import shutil
import subprocess
import sys
from pathlib import Path

import krillgrid as kg


def test_kernels_are_cached_without_a_writable_install_or_home(tmp_path):
    # A file in the place of a folder stops root from writing too.
    package = shutil.copytree(
        Path(kg.__file__).parent, tmp_path / "krillgrid", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "kernels" / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    environment = {
        key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    }
    environment |= {
        "HOME": str(tmp_path / "home"),
        "TMPDIR": str(tmp_path / "tmp"),
        "PYTHONPATH": str(tmp_path),
    }
    code = (
        "import numpy as np; from krillgrid.kernels.layer_means import layer_means;"
        "ends, mean = np.array([0.0, 50]), np.zeros((1, 1, 1));"
        "layer_means(np.array([[[1.0], [3.0]]]), ends, ends[None], ends, mean, 0); print(mean.item())"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == 2
    assert list((tmp_path / "tmp").rglob("*.nbc"))
