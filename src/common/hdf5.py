"""The HDF5 library is not safe across threads, even on different files."""

import threading

HDF5_LOCK = threading.RLock()
"""Hold this from opening a NetCDF file to closing it."""
