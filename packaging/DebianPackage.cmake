# `cpack` in the build folder makes one .deb with the library, its development files and the program.
set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_SOURCE_IGNORE_FILES "/\\\\.git(/|$)" "^${PROJECT_SOURCE_DIR}/build" __pycache__)
set(CPACK_PACKAGE_NAME libhybrid)
set(CPACK_PACKAGE_CONTACT "libhybrid maintainers" CACHE STRING "The Maintainer field of the .deb")
set(CPACK_INSTALL_CMAKE_PROJECTS ${PROJECT_BINARY_DIR} hybrid Unspecified /) # not the plug-in, which needs PETSc
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION math)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "libhybrid solves large sparse linear systems on MPI by domain decomposition.
This package has the library, its C and Fortran interfaces, and the hybrid
program.")
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")

# dpkg-shlibdeps adds the libraries that the binaries load. Besides, hybrid.h includes mpi.h, a run needs mpirun, and
# whoever links the static library links its dependencies too.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
if(MPI_C_LIBRARIES MATCHES "mpich")
    set(depends libmpich-dev mpich)
    list(TRANSFORM debian_packages REPLACE openmpi mpich)
else()
    set(depends libopenmpi-dev openmpi-bin)
endif()
if(NOT BUILD_SHARED_LIBS)
    list(APPEND depends ${debian_packages})
    list(REMOVE_DUPLICATES depends)
endif()
list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gfortran, pkg-config, cmake, bash-completion")
set(CPACK_OUTPUT_CONFIG_FILE ${PROJECT_BINARY_DIR}/CPackConfig.cmake)
include(CPack)
