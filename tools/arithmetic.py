"""Identify how this machine rounds. Chaotic runs repeat exactly only where that is the same."""

import functools
import hashlib
import os
import platform
from importlib import metadata

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

try:
    from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__
except ImportError:  # NumPy 1
    from numpy.core._multiarray_umath import __cpu_dispatch__, __cpu_features__  # type: ignore

KEY = "arithmetic"  # in a notebook's metadata


@functools.cache
def fingerprint() -> str:
    """Return a hash of the processor's features, the numerical libraries and some results."""
    import scipy.linalg

    matrix = np.random.default_rng(0).normal(size=(60, 60))
    with threadpool_limits(1):
        results = [matrix @ matrix, np.exp(matrix), np.linalg.svd(matrix)[1]]
        results.append(scipy.linalg.inv(matrix))
    facts = [
        platform.machine(),
        platform.system(),
        platform.libc_ver(),
        [metadata.version(name) for name in ("numpy", "scipy", "numba")],
        [feature for feature, present in __cpu_features__.items() if present],
        sorted({pool["architecture"] for pool in threadpool_info() if "architecture" in pool}),
        os.environ.get("DAKIT_NUMBA", "1"),
        [result.tobytes() for result in results],
    ]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]


def other_processors() -> dict[str, dict[str, str]]:
    """Return, by BLAS kernel, the variables that make this machine round as an older one would."""
    oldest = {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__), "NUMBA_CPU_NAME": "generic"}
    if platform.machine().lower() not in ("x86_64", "amd64"):
        kernels = {"ARMV8": oldest}
    else:
        kernels = {"Haswell": {}} if __cpu_features__["AVX2"] else {}
        kernels["Nehalem"] = {**oldest, "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4"}
    return {name: {**more, "OPENBLAS_CORETYPE": name} for name, more in kernels.items()}
