# The plug-in is built if pkg-config finds a PETSc that suits it.
find_package(PkgConfig QUIET)
if(PkgConfig_FOUND)
    set(ENV{PKG_CONFIG_PATH}
        "$ENV{PETSC_DIR}/$ENV{PETSC_ARCH}/lib/pkgconfig:$ENV{PETSC_DIR}/lib/pkgconfig:$ENV{PKG_CONFIG_PATH}")
    pkg_search_module(PETSC QUIET IMPORTED_TARGET GLOBAL PETSc>=3.18 petsc>=3.18)
endif()
if(NOT PETSC_FOUND)
    message(STATUS "No PETSc 3.18 or later (Debian package libpetsc-real-dev): the plug-in is not built")
    return()
endif()

include(CheckCSourceCompiles)
set(CMAKE_REQUIRED_LIBRARIES PkgConfig::PETSC MPI::MPI_C)
check_c_source_compiles([[
    #include <petsc/private/pcimpl.h>
    #if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE) || defined(PETSC_HAVE_MPIUNI)
    #error
    #endif
    int main(void) { return 0; }]] HYBRID_PETSC_SUITS)
if(NOT HYBRID_PETSC_SUITS)
    message(STATUS "This PETSc is not real, in double precision and on the same MPI: the plug-in is not built")
    return()
endif()

add_library(hybrid_petsc MODULE hints.c matrix.c options.c pc_hybrid.c vectors.c)
set_target_properties(hybrid_petsc PROPERTIES OUTPUT_NAME hybridpetsc LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
                      INSTALL_RPATH $ORIGIN INSTALL_RPATH_USE_LINK_PATH ON)
target_link_libraries(hybrid_petsc PRIVATE hybrid::hybrid PkgConfig::PETSC)
target_compile_definitions(hybrid_petsc PRIVATE _GNU_SOURCE)
target_compile_options(hybrid_petsc PRIVATE -Wno-sign-conversion) # inside PETSc's macros
