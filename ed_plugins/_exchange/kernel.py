"""How the search's kernels are compiled.

They allocate nothing, so Numba's reference counts are switched off: counting the arrays in the tuples that
they pass to each other would cost more than the search itself. An `inlined` function has no entry from
Python, which saves compiling one: call it only from a kernel.
"""

from numba import njit
from numpy.random import Generator

kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
inlined = njit(cache=True, error_model="numpy", _nrt=False, forceinline=True, no_cpython_wrapper=True)


@inlined
def draw(rng: Generator, count: int) -> int:
    """Return a whole number from 0 to ``count - 1``."""
    return int(rng.random() * count)
