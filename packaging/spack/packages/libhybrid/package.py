"""A Spack recipe, for `spack dev-build` in a checkout. It has not been run."""
from spack.package import CMakePackage, depends_on, variant, version  # type: ignore


class Libhybrid(CMakePackage):  # type: ignore
    """Hybrid direct/iterative solver for sparse linear systems on MPI."""

    version("0.1.0")

    variant("shared", default=True, description="Build a shared library, not a static one")
    variant("fortran", default=True, description="Build the Fortran module")

    depends_on("c", type="build")
    depends_on("fortran", type="build", when="+fortran")
    depends_on("cmake@3.18:", type="build")
    depends_on("mpi")
    depends_on("openblas")
    depends_on("scalapack")
    depends_on("mumps@5.5: +mpi +double +float")
    depends_on("metis@5: ~int64")
    depends_on("scotch@7: +mpi ~int64 ~metis")
    depends_on("zlib-api")

    def cmake_args(self) -> "list[str]":
        return [
            self.define_from_variant("BUILD_SHARED_LIBS", "shared"),
            self.define_from_variant("HYBRID_FORTRAN", "fortran"),
            self.define("HYBRID_TESTS", self.run_tests),
            self.define("MPI_C_COMPILER", self.spec["mpi"].mpicc),
        ]
