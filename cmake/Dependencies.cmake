# Finds what the library needs. Gives the target hybrid_dependencies and, for those who link the static library, the
# list dependency_libraries, which leaves out MPI.

set(HYBRID_EXTRA_LIBRARIES "" CACHE STRING "More libraries to link last, such as those that a static MUMPS needs")
add_library(hybrid_dependencies INTERFACE)
set(dependency_libraries "")
set(missing_dependencies "")
set(debian_packages "")

macro(hybrid_note_missing what package)
    string(APPEND missing_dependencies "  ${what} (Debian package ${package})\n")
endmacro()

# hybrid_find(NAME ROOT LIBRARY names... [HEADER file]) sets HYBRID_NAME_LIBRARY and HYBRID_NAME_INCLUDE_DIR.
# A prefix that is named for this dependency comes first, then CMAKE_PREFIX_PATH, then the compiler's search paths.
function(hybrid_find name root)
    cmake_parse_arguments(arg "" "HEADER" "LIBRARY" ${ARGN})
    set(roots ${${root}_ROOT} $ENV{${root}_ROOT} ${${root}_DIR} $ENV{${root}_DIR})
    find_library(HYBRID_${name}_LIBRARY NAMES ${arg_LIBRARY} NAMES_PER_DIR PATHS ${roots} PATH_SUFFIXES lib lib64
                 NO_DEFAULT_PATH)
    find_library(HYBRID_${name}_LIBRARY NAMES ${arg_LIBRARY} NAMES_PER_DIR HINTS ENV LIBRARY_PATH ENV LD_LIBRARY_PATH)
    if(arg_HEADER AND HYBRID_${name}_LIBRARY)
        # The header that lies beside the library is the one that matches it.
        get_filename_component(beside "${HYBRID_${name}_LIBRARY}/../../include" ABSOLUTE)
        string(TOLOWER ${root} own_folder) # and no other: Scotch's folder may hold its imitation of metis.h
        find_path(HYBRID_${name}_INCLUDE_DIR ${arg_HEADER} PATHS ${beside} PATH_SUFFIXES ${own_folder} NO_DEFAULT_PATH)
        find_path(HYBRID_${name}_INCLUDE_DIR ${arg_HEADER} HINTS ENV CPATH ENV C_INCLUDE_PATH
                  PATH_SUFFIXES ${own_folder})
    endif()
endfunction()

# hybrid_require(NAME ROOT PACKAGE LIBRARY names... [HEADER file])
macro(hybrid_require name root package)
    hybrid_find(${name} ${root} ${ARGN})
    list(APPEND debian_packages ${package})
    if(NOT HYBRID_${name}_LIBRARY)
        hybrid_note_missing("${name}, the library: set ${root}_ROOT or HYBRID_${name}_LIBRARY" ${package})
    elseif(HYBRID_${name}_INCLUDE_DIR)
        target_include_directories(hybrid_dependencies SYSTEM INTERFACE ${HYBRID_${name}_INCLUDE_DIR})
    elseif(DEFINED HYBRID_${name}_INCLUDE_DIR)
        hybrid_note_missing("${name}, the header: set ${root}_ROOT or HYBRID_${name}_INCLUDE_DIR" ${package})
    endif()
    list(APPEND dependency_libraries ${HYBRID_${name}_LIBRARY})
endmacro()

set(mpi_languages "")
foreach(language CXX Fortran)
    if(CMAKE_${language}_COMPILER_LOADED)
        list(APPEND mpi_languages ${language})
    endif()
endforeach()
find_package(MPI COMPONENTS C OPTIONAL_COMPONENTS ${mpi_languages})
if(NOT MPI_C_FOUND)
    hybrid_note_missing("MPI: set MPI_C_COMPILER" libopenmpi-dev)
endif()
find_package(OpenMP COMPONENTS C)
if(NOT OpenMP_C_FOUND)
    hybrid_note_missing("OpenMP" "libomp-dev, for Clang")
endif()
find_package(ZLIB)
list(APPEND debian_packages zlib1g-dev)
if(NOT ZLIB_FOUND)
    hybrid_note_missing("ZLIB: set ZLIB_ROOT" zlib1g-dev)
endif()

hybrid_require(OPENBLAS OPENBLAS libopenblas-dev LIBRARY openblas HEADER cblas.h)
# OpenBLAS contains LAPACKE, unless a distribution has split it off.
hybrid_require(LAPACKE OPENBLAS liblapacke-dev LIBRARY lapacke openblas HEADER lapacke.h)
hybrid_require(METIS METIS libmetis-dev LIBRARY metis HEADER metis.h)
hybrid_require(MUMPS MUMPS libmumps-dev LIBRARY dmumps HEADER dmumps_c.h)
hybrid_require(MUMPS_SINGLE MUMPS libmumps-dev LIBRARY smumps)
hybrid_require(SCALAPACK SCALAPACK libscalapack-openmpi-dev LIBRARY scalapack-openmpi scalapack-mpich scalapack)
hybrid_require(PTSCOTCH SCOTCH libptscotch-dev LIBRARY ptscotch HEADER ptscotch.h)
hybrid_require(SCOTCH SCOTCH libscotch-dev LIBRARY scotch)
hybrid_require(PTSCOTCH_ERRORS SCOTCH libptscotch-dev LIBRARY ptscotcherr)
if(missing_dependencies)
    message(FATAL_ERROR "libhybrid cannot find:\n${missing_dependencies}"
                        "Install each package, or add its prefix to CMAKE_PREFIX_PATH. See doc/install.md.")
endif()

# A static MUMPS does not bring its own parts along. The others follow it again, since it calls them.
if(HYBRID_MUMPS_LIBRARY MATCHES "\\.a$")
    get_filename_component(mumps_folder ${HYBRID_MUMPS_LIBRARY} DIRECTORY)
    set(mumps_parts ${HYBRID_MUMPS_LIBRARY} ${HYBRID_MUMPS_SINGLE_LIBRARY})
    foreach(part mumps_common pord)
        if(EXISTS ${mumps_folder}/lib${part}.a)
            list(APPEND mumps_parts ${mumps_folder}/lib${part}.a)
        endif()
    endforeach()
    list(APPEND dependency_libraries ${mumps_parts} ${HYBRID_EXTRA_LIBRARIES} ${dependency_libraries}
         ${MPI_Fortran_LIBRARIES} ${CMAKE_Fortran_IMPLICIT_LINK_LIBRARIES})
endif()
if(HYBRID_LAPACKE_LIBRARY MATCHES "\\.a$" OR HYBRID_SCALAPACK_LIBRARY MATCHES "\\.a$")
    list(APPEND dependency_libraries ${HYBRID_OPENBLAS_LIBRARY})
endif()
list(APPEND dependency_libraries ${HYBRID_EXTRA_LIBRARIES} m)
target_link_libraries(hybrid_dependencies INTERFACE MPI::MPI_C OpenMP::OpenMP_C ZLIB::ZLIB ${dependency_libraries})
include(${CMAKE_CURRENT_LIST_DIR}/IntegerWidths.cmake)

# Under their short names these outlive an upgrade of the compiler.
foreach(name ${OpenMP_C_LIB_NAMES})
    if(name MATCHES "^(gomp|pthread)$")
        list(APPEND dependency_libraries ${name})
    else()
        list(APPEND dependency_libraries ${OpenMP_${name}_LIBRARY})
    endif()
endforeach()
list(APPEND dependency_libraries ${ZLIB_LIBRARIES})
