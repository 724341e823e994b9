# Every */NAME_test.c or .f90 is a program, run once for each number in its "Ranks:" comment line (1 if it has none).
# Every */NAME_test.sh or .py is a script, which finds the program in HYBRID and the launcher in MPIEXEC.

set(test_environment
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
    OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_odls_base_sigkill_timeout=0 OMPI_MCA_ess_singleton_isolated=1
    MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=10
    OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1
    HYBRID_OPTIONS= HYBRID=${PROJECT_BINARY_DIR}/hybrid HYBRID_BUILD=${PROJECT_BINARY_DIR}
    HYBRID_SOURCE=${PROJECT_SOURCE_DIR} MPIEXEC=${MPIEXEC_EXECUTABLE}
    HYBRID_LIBRARY=$<TARGET_FILE:hybrid> HYBRID_FORTRAN_COMPILER=$<$<BOOL:${HYBRID_FORTRAN}>:${CMAKE_Fortran_COMPILER}>
    CACHE INTERNAL "")

function(hybrid_add_test name)
    add_test(NAME ${name} COMMAND ${ARGN})
    set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 240 SKIP_RETURN_CODE 77)
    if(HYBRID_SANITIZE)
        set_tests_properties(${name} PROPERTIES TIMEOUT 900)
    endif()
endfunction()

function(hybrid_test_name file result)
    string(REGEX REPLACE "_test\\.[a-z0-9]+$" "" name ${file})
    string(REPLACE "/" "_" name ${name})
    set(${result} ${name} PARENT_SCOPE)
endfunction()

# Runs a program on each number of ranks that its source lists, with any further arguments.
function(hybrid_test_program name target source)
    file(STRINGS ${source} ranks_line REGEX "Ranks:" LIMIT_COUNT 1)
    string(REGEX MATCHALL "[0-9]+" rank_counts "${ranks_line}")
    if(NOT rank_counts)
        set(rank_counts 1)
    endif()
    foreach(ranks ${rank_counts})
        hybrid_add_test(${name}.${ranks} ${MPIEXEC_EXECUTABLE} -n ${ranks} $<TARGET_FILE:${target}> ${ARGN})
    endforeach()
endfunction()

file(GLOB support_sources CONFIGURE_DEPENDS support/*.c)
add_library(hybrid_test_support STATIC ${support_sources})
target_include_directories(hybrid_test_support PUBLIC .)
target_link_libraries(hybrid_test_support PUBLIC hybrid_internal)

file(GLOB programs CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.c)
foreach(file ${programs})
    hybrid_test_name(${file} name)
    add_executable(test_${name} ${file})
    target_link_libraries(test_${name} PRIVATE hybrid_test_support)
    target_compile_options(test_${name} PRIVATE -O1)
    hybrid_test_program(${name} test_${name} ${file})
endforeach()

# The harness's own test runs these cases, most of which must fail.
add_executable(test_harness_cases harness/cases.c)
target_link_libraries(test_harness_cases PRIVATE hybrid_test_support)

# The Fortran tests and examples see the library as users do.
function(hybrid_fortran_test name target source)
    add_executable(${target} ${source})
    target_link_libraries(${target} PRIVATE hybrid::hybrid)
    target_compile_options(${target} PRIVATE -O0)
    set_source_files_properties(${source} PROPERTIES OBJECT_DEPENDS ${PROJECT_SOURCE_DIR}/bindings/fortran/hybrid.f90)
    hybrid_test_program(${name} ${target} ${source})
endfunction()

if(HYBRID_FORTRAN AND MPI_Fortran_HAVE_F08_MODULE)
    file(GLOB programs CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.f90)
    foreach(file ${programs})
        hybrid_test_name(${file} name)
        hybrid_fortran_test(${name} test_${name} ${file})
    endforeach()
    file(GLOB programs CONFIGURE_DEPENDS ../examples/*.f ../examples/*.f90)
    foreach(file ${programs})
        get_filename_component(name ${file} NAME_WE)
        hybrid_fortran_test(example_${name} example_${name} ${file})
    endforeach()
endif()

if(TARGET hybrid_petsc)
    add_executable(test_petsc_client petsc/client.c)
    target_link_libraries(test_petsc_client PRIVATE PkgConfig::PETSC MPI::MPI_C m)
    target_compile_options(test_petsc_client PRIVATE -O1 -Wno-sign-conversion)
    add_dependencies(test_petsc_client hybrid_petsc)
    hybrid_test_program(petsc_client test_petsc_client petsc/client.c -dll_append $<TARGET_FILE:hybrid_petsc>)
endif()

file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.sh */*_test.py)
foreach(file ${scripts})
    hybrid_test_name(${file} name)
    hybrid_add_test(${name} ${CMAKE_CURRENT_SOURCE_DIR}/${file})
endforeach()

# fuzz/run links the fuzzing harnesses. Compiling them here keeps them in step and under the linters.
add_library(hybrid_fuzz_harnesses OBJECT ../fuzz/files.c ../fuzz/options.c)
target_link_libraries(hybrid_fuzz_harnesses PRIVATE hybrid_internal)
