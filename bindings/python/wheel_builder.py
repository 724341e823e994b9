"""The build backend that pip calls (PEP 517). CMake lays out the package, and this packs it.

It needs only the standard library, and writes nothing into the checkout. The setting `build-dir` names a configured
CMake folder to use in place of a temporary one. CMAKE_ARGS in the environment holds more arguments for CMake.
"""
from __future__ import annotations

import base64
import hashlib
import io
import os
import re
import shlex
import subprocess
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCES = ["CMakeLists.txt", "README.md", "pyproject.toml", "bindings", "cmake", "doc", "examples", "include",
           "packaging", "src"]
VERSION = re.findall(r'define HYBRID_VERSION "(.*)"', (ROOT / "include/hybrid.h").read_text(encoding="utf-8"))[0]
NAME = f"libhybrid-{VERSION}"
METADATA = f"""Metadata-Version: 2.1
Name: libhybrid
Version: {VERSION}
Summary: Hybrid direct/iterative solver for sparse linear systems
Requires-Python: >=3.9
Requires-Dist: numpy>=1.21
Requires-Dist: scipy
Provides-Extra: mpi
Requires-Dist: mpi4py; extra == "mpi"
""".encode()


def compile_package(folder: Path) -> dict[str, bytes]:
    """Returns the package's files, by their names in the wheel."""
    if not (folder / "CMakeCache.txt").exists():
        without = [f"-DHYBRID_{part}=OFF" for part in ("TESTS", "PROGRAM", "FORTRAN", "PETSC")]
        more = shlex.split(os.environ.get("CMAKE_ARGS", ""))
        subprocess.run(["cmake", "-S", str(ROOT), "-B", str(folder), *without, *more], check=True)
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(len(os.sched_getaffinity(0)))
    subprocess.run(["cmake", "--build", str(folder), "--target", "hybrid_python", "--parallel", jobs], check=True)
    files = sorted((folder / "python/libhybrid").iterdir())
    return {f"libhybrid/{file.name}": file.read_bytes() for file in files if file.is_file()}


def record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def build_wheel(wheel_directory: str, config_settings: dict[str, str] | None = None,
                metadata_directory: str | None = None) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        files = compile_package(Path((config_settings or {}).get("build-dir", scratch)))
    tag = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
    info = f"{NAME}.dist-info"
    files[f"{info}/METADATA"] = METADATA
    files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: libhybrid\nRoot-Is-Purelib: false\nTag: {tag}\n".encode()
    files[f"{info}/RECORD"] = ("".join(record_line(*file) for file in files.items()) + f"{info}/RECORD,,\n").encode()
    path = Path(wheel_directory) / f"{NAME}-{tag}.whl"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, content in files.items():
            wheel.writestr(name, content)
    return path.name


def build_sdist(sdist_directory: str, config_settings: dict[str, str] | None = None) -> str:
    path = Path(sdist_directory) / f"{NAME}.tar.gz"
    with tarfile.open(path, "w:gz") as archive:
        for source in SOURCES:
            archive.add(ROOT / source, f"{NAME}/{source}", filter=lambda f: None if "__pycache__" in f.name else f)
        info = tarfile.TarInfo(f"{NAME}/PKG-INFO")
        info.size = len(METADATA)
        archive.addfile(info, io.BytesIO(METADATA))
    return path.name
