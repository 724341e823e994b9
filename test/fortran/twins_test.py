#!/usr/bin/env python3
"""The header, the module, the include file, the reference and the library's symbols describe one interface."""
import os
import re
import subprocess
import sys
from pathlib import Path

SOURCE = Path(os.environ["HYBRID_SOURCE"])
sys.path.insert(0, str(SOURCE / "test/support"))
from program import run_tests  # noqa: E402

HEADER = re.sub(r"/\*.*?\*/", "", (SOURCE / "include/hybrid.h").read_text(), flags=re.S)
MODULE = (SOURCE / "bindings/fortran/hybrid.f90").read_text().replace("&\n", "")
COMPILER = os.environ.get("HYBRID_FORTRAN_COMPILER", "")


def declarations(pattern, text):
    return {name: [word.strip() for word in words.split(",")] for name, words in re.findall(pattern, text)}


C_FUNCTIONS = declarations(r"HYBRID_API [^(]*?(hybrid_\w+)\(([^)]*)\)", HEADER)
SUBROUTINES = declarations(r"subroutine (hybrid_(?!log_function|monitor_function)\w+)\(([^)]*)\)", MODULE)
BINDING_LABELS = re.findall(r"bind\(c, name='(\w+)'\)", MODULE)


def test_every_function_has_a_twin():
    assert len(C_FUNCTIONS) == HEADER.count("HYBRID_API") - 2 > 20
    for name, parameters in C_FUNCTIONS.items():
        assert name in SUBROUTINES, f"{name} has no Fortran twin"
        names = [re.findall(r"\w+", parameter)[-1] for parameter in parameters]
        names = [word for word in names if word not in ("flags", "user")]
        assert SUBROUTINES[name][:len(names)] == names and SUBROUTINES[name][-1] == "ierr", name
        if any("int64_t" in parameter for parameter in parameters):
            assert SUBROUTINES.get(name + "_i64") == SUBROUTINES[name], f"{name} has no twin for 64-bit ids"


def test_the_module_declares_what_the_bridge_defines():
    code = "".join(path.read_text() for path in (SOURCE / "bindings/fortran").glob("*.c"))
    defined = declarations(r"HYBRID_API void (hybrid_\w+)_\(([^)]*)\)", code)
    assert set(defined) == set(SUBROUTINES)
    for name, parameters in defined.items():
        assert len([word for word in parameters if not word.startswith("size_t")]) == len(SUBROUTINES[name]), name


def test_every_call_is_in_the_reference():
    reference = (SOURCE / "doc/reference.md").read_text()
    assert [name for name in C_FUNCTIONS if reference.count(name + "(") < 2] == []


def test_constants_agree():
    statuses = re.findall(r"HYBRID_\w+", re.search(r"typedef enum {(.*?)} hybrid_status", HEADER, re.S)[1])
    expected = {name: str(value) for value, name in enumerate(statuses)}
    expected.update(HYBRID_WHOLE="0", HYBRID_TRIANGLE="1")
    assert dict(re.findall(r":: (HYBRID_\w+) = (\d+)", MODULE)) == expected
    include_file = (SOURCE / "bindings/fortran/hybrid.inc").read_text()
    assert dict(re.findall(r"\((HYBRID_\w+) = (\d+)\)", include_file)) == expected


def test_only_public_names_are_exported():
    library = os.environ["HYBRID_LIBRARY"]
    command = ["nm", "--defined-only", "-g" if library.endswith(".a") else "-D", library]
    exported = set(re.findall(r"^\w+ \w (\S+)$", subprocess.check_output(command, text=True), re.M))
    assert exported == set(C_FUNCTIONS) | {name + "_" for name in SUBROUTINES} | set(BINDING_LABELS)


def compiles(name, text, *flags):
    Path(name).write_text(text)
    folders = [f"-I{SOURCE}/bindings/fortran", f"-I{os.environ['HYBRID_BUILD']}/include"]
    return subprocess.run([COMPILER, "-c", *folders, *flags, name], capture_output=True).returncode == 0


FIXED_FORM = """
      SUBROUTINE OLD(SOLVER, N, IDS, IA, JA, A, IERR)
      INCLUDE 'hybrid.inc'
      INTEGER*8 SOLVER
      REAL*8 A(*)
      DIMENSION IDS(*), IA(*), JA(*)
      CALL HYBRID_CREATE(0, SOLVER, IERR)
      CALL HYBRID_ADD_SUBDOMAIN(SOLVER, N, IDS, IA, JA, A, 0, IERR)
      END
"""
WITH_MODULE = """
      subroutine new(solver, ids, ia, ja, a, ierr)
      use hybrid
      type(hybrid_solver) solver
      integer ids(:), ia(:), ja(:), ierr
      real*8 a(:)
      call hybrid_create(0, solver, ierr)
      call hybrid_add_subdomain(solver, 1, ids, ia, ja, a, 0, ierr)
      end
"""

if "gfortran" in os.path.realpath(COMPILER):
    def test_wide_default_integers_do_not_compile():
        for name, text in (("old.f", FIXED_FORM), ("old.f90", FIXED_FORM), ("new.f90", WITH_MODULE)):
            assert compiles(name, text, "-Wall", "-Werror"), name
            assert not compiles(name, text, "-fdefault-integer-8"), name

    def test_callers_may_keep_to_fortran_2003():
        assert compiles("new.f90", WITH_MODULE.replace("real*8", "double precision"), "-std=f2003")

    def test_single_precision_does_not_compile():
        assert not compiles("new.f90", WITH_MODULE.replace("real*8", "real*4"))

    def test_one_file_may_use_both_interfaces():
        assert compiles("both.f", FIXED_FORM + WITH_MODULE) and compiles("both.f", WITH_MODULE + FIXED_FORM)

    def test_the_module_is_standard_fortran():
        assert compiles("hybrid.f90", (SOURCE / "bindings/fortran/hybrid.f90").read_text(), "-std=f2018")

run_tests(globals())
