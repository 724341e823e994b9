# Every */NAME_test.c is a program, run once for each number in its "Ranks:" comment line (1 if it has none).
# Every */NAME_test.sh or .py is a script, which finds the program in HYBRID and the launcher in MPIEXEC.

set(test_environment
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
    OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_odls_base_sigkill_timeout=0 OMPI_MCA_ess_singleton_isolated=1
    OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1
    HYBRID_OPTIONS= HYBRID=${PROJECT_BINARY_DIR}/hybrid HYBRID_BUILD=${PROJECT_BINARY_DIR}
    HYBRID_SOURCE=${PROJECT_SOURCE_DIR} MPIEXEC=${MPIEXEC_EXECUTABLE} CACHE INTERNAL "")

function(hybrid_add_test name)
    add_test(NAME ${name} COMMAND ${ARGN})
    set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 240 SKIP_RETURN_CODE 77)
endfunction()

function(hybrid_test_name file result)
    string(REGEX REPLACE "_test\\.[a-z0-9]+$" "" name ${file})
    string(REPLACE "/" "_" name ${name})
    set(${result} ${name} PARENT_SCOPE)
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
    file(STRINGS ${file} ranks_line REGEX "Ranks:" LIMIT_COUNT 1)
    string(REGEX MATCHALL "[0-9]+" rank_counts "${ranks_line}")
    if(NOT rank_counts)
        set(rank_counts 1)
    endif()
    foreach(ranks ${rank_counts})
        hybrid_add_test(${name}.${ranks} ${MPIEXEC_EXECUTABLE} -n ${ranks} $<TARGET_FILE:test_${name}>)
    endforeach()
endforeach()

file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.sh */*_test.py)
foreach(file ${scripts})
    hybrid_test_name(${file} name)
    hybrid_add_test(${name} ${CMAKE_CURRENT_SOURCE_DIR}/${file})
endforeach()
