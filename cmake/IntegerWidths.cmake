# The library passes 32-bit integers to all its dependencies. Refuses, by name, those that were built for 64 bits.
# Nothing is cached, so that pointing at another build of a dependency is enough.

set(wide_dependencies "")
set(probe_folder ${PROJECT_BINARY_DIR}/CMakeFiles/hybrid_probe)
set(probe ${probe_folder}/probe.c)
get_target_property(probe_includes hybrid_dependencies INTERFACE_INCLUDE_DIRECTORIES)

# A header that fails for another reason is left to the build, which explains it better.
function(hybrid_check_header name header type)
    file(WRITE ${probe} "#include <stdint.h>\n#include <stdio.h>\n#include <${header}>\n"
                        "_Static_assert(sizeof(${type}) == 4, \"too wide\");\n")
    set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
    try_compile(narrow ${probe_folder} ${probe} CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${probe_includes}"
                OUTPUT_VARIABLE output)
    if(NOT narrow AND output MATCHES "assert(ion)? failed[^\n]*too wide")
        string(APPEND wide_dependencies "  ${name}: ${type} in ${HYBRID_${name}_INCLUDE_DIR}/${header}\n")
        set(wide_dependencies "${wide_dependencies}" PARENT_SCOPE)
    endif()
    unset(narrow CACHE)
endfunction()

# A header may not be the library's own, and lapacke.h is the same for both widths. `wide` is a C expression.
function(hybrid_check_library name declarations wide)
    file(WRITE ${probe} "#include <stdio.h>\n${declarations}\n"
                        "int main(void) { return (${wide}) && puts(\"too wide\"); }\n")
    try_run(status built ${probe_folder} ${probe} LINK_LIBRARIES ${ARGN} RUN_OUTPUT_VARIABLE output)
    if(built AND output MATCHES "too wide")
        set(wide_dependencies "${wide_dependencies}  ${name}: ${HYBRID_${name}_LIBRARY}\n" PARENT_SCOPE)
    endif()
    unset(status CACHE)
    unset(built CACHE)
endfunction()

hybrid_check_header(OPENBLAS cblas.h blasint)
hybrid_check_header(LAPACKE lapacke.h lapack_int)
hybrid_check_header(METIS metis.h idx_t)
hybrid_check_header(MUMPS dmumps_c.h MUMPS_INT)
hybrid_check_header(PTSCOTCH scotch.h SCOTCH_Num)
if(NOT CMAKE_CROSSCOMPILING)
    # A wide LAPACK writes its version over both halves of each pair.
    hybrid_check_library(LAPACKE "void LAPACKE_ilaver(int *, int *, int *); _Alignas(8) int v[] = {0, -1, 0, 0, 0, 0};"
                         "LAPACKE_ilaver(v, v + 2, v + 4), v[1] != -1" ${HYBRID_LAPACKE_LIBRARY}
                         ${HYBRID_OPENBLAS_LIBRARY})
    hybrid_check_library(SCOTCH "int SCOTCH_numSizeof(void);" "SCOTCH_numSizeof() != 4" ${HYBRID_SCOTCH_LIBRARY}
                         ${HYBRID_PTSCOTCH_ERRORS_LIBRARY} MPI::MPI_C)
endif()
if(wide_dependencies)
    message(FATAL_ERROR "libhybrid needs 32-bit integers, but these have 64:\n${wide_dependencies}"
                        "Name a 32-bit build of each, in a new build folder. See doc/install.md.")
endif()
