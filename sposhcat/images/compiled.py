"""How loops over pixels are compiled: by numba, on first use, and cached on disk."""

from numba import njit

compiled = njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
