"""The functions of hybrid.h, through ctypes. Each call releases the interpreter's lock."""
from __future__ import annotations

import ctypes
from ctypes import POINTER, c_char_p, c_double, c_int, c_int32, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

TRIANGLE = 2
MONITOR = ctypes.CFUNCTYPE(c_int, c_void_p, c_int32, c_double)
LOG = ctypes.CFUNCTYPE(None, c_void_p, c_int, c_char_p)

_IDS, _INDICES, _REALS = (np.ctypeslib.ndpointer(kind, flags="C") for kind in (np.int64, np.int32, np.float64))

# What follows the solver, in the calls that return a status.
_ARGUMENTS: dict[str, list[Any]] = {
    "set_options": [c_char_p],
    "set_log": [LOG, c_void_p],
    "set_monitor": [MONITOR, c_void_p],
    "reset": [],
    "add_subdomain": [c_int32, _IDS, _INDICES, _INDICES, _REALS, c_int],
    "add_elements": [c_int32, _IDS, c_int32, _INDICES, _INDICES, _REALS, c_int],
    "add_rows": [c_int32, _IDS, _INDICES, _IDS, _REALS, c_int],
    "set_columns": [c_int32, _IDS],
    "update_values": [c_int32, _REALS],
    "set_constraints": [c_int32, _IDS, _INDICES, _IDS, _REALS, _REALS, c_int],
    "set_near_null_space": [c_int32, c_int32, _REALS],
    "set_coordinates": [c_int32, c_int32, _REALS],
    "setup": [],
    "solve": [c_int32, _REALS, _REALS],
    "precondition": [c_int32, _REALS, _REALS],
    "get_reactions": [c_int32, _REALS, _REALS, _REALS],
    "get_schur": [c_int32, c_int32, _INDICES, _REALS, c_int],
}

library = ctypes.CDLL(str(Path(__file__).with_name("libhybridpython.so")))
for _name, _arguments in _ARGUMENTS.items():
    getattr(library, f"hybrid_{_name}").argtypes = [c_void_p, *_arguments]
library.hybrid_python_create.argtypes = [POINTER(c_int), POINTER(c_void_p)]
library.hybrid_python_version.restype = library.hybrid_python_mpi_version.restype = c_char_p
library.hybrid_destroy.argtypes = [POINTER(c_void_p)]
library.hybrid_destroy.restype = None
library.hybrid_message.argtypes = [c_void_p]
library.hybrid_get_text.argtypes = [c_void_p, c_char_p]
library.hybrid_message.restype = library.hybrid_get_text.restype = c_char_p
