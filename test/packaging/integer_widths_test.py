#!/usr/bin/env python3
"""Configuring refuses, by name, dependencies that were built with 64-bit integers."""
import os
import re
import subprocess
import sys
from pathlib import Path

SOURCE = Path(os.environ["HYBRID_SOURCE"])
sys.path.insert(0, str(SOURCE / "test/support"))
from program import run_tests  # noqa: E402

CACHE = dict(re.findall(r"^(\w+):\w+=(.*)$", Path(os.environ["HYBRID_BUILD"], "CMakeCache.txt").read_text(), re.M))
PROJECT = f"""
cmake_minimum_required(VERSION 3.18)
project(widths LANGUAGES C)
add_library(MPI::MPI_C INTERFACE IMPORTED)
add_library(hybrid_dependencies INTERFACE)
target_include_directories(hybrid_dependencies INTERFACE .)
set(HYBRID_LAPACKE_LIBRARY ${{CMAKE_SOURCE_DIR}}/wide.o)
set(HYBRID_SCOTCH_LIBRARY ${{CMAKE_SOURCE_DIR}}/wide.o)
include("{SOURCE}/cmake/IntegerWidths.cmake")
"""


def test_stand_ins_with_wide_integers():
    for header, text in {"cblas.h": "int32_t blasint", "lapacke.h": "int32_t lapack_int", "metis.h": "int64_t idx_t",
                         "dmumps_c.h": "int64_t MUMPS_INT", "scotch.h": "int64_t SCOTCH_Num"}.items():
        Path(header).write_text(f"typedef {text};\n")
    Path("wide.c").write_text("void LAPACKE_ilaver(long long *a, long long *b, long long *c) { *a = *b = *c = 3; }\n"
                              "int SCOTCH_numSizeof(void) { return 8; }\n")
    subprocess.run([CACHE["CMAKE_C_COMPILER"], "-c", "wide.c"], check=True)
    Path("CMakeLists.txt").write_text(PROJECT)
    done = subprocess.run([CACHE["CMAKE_COMMAND"], "-B", "build", "-G", CACHE["CMAKE_GENERATOR"],
                           f"-DCMAKE_C_COMPILER={CACHE['CMAKE_C_COMPILER']}"], capture_output=True, text=True)
    named = re.findall(r"^ +([A-Z]+): ", done.stderr, re.M)
    assert done.returncode != 0 and named == ["METIS", "MUMPS", "PTSCOTCH", "LAPACKE", "SCOTCH"], done.stderr


run_tests(globals())
