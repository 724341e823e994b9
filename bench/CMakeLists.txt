# The programs that bench/run needs beside hybrid itself.
add_library(bench_support STATIC measure.c npz.c stored.c)
target_link_libraries(bench_support PUBLIC hybrid_internal)

add_executable(bench_real real.c)
target_link_libraries(bench_real PRIVATE hybrid bench_support)

# The peer runs the program's own subcommands, and catches the rows that they would give to the library.
find_package(PkgConfig REQUIRED)
pkg_check_modules(PETSC REQUIRED IMPORTED_TARGET PETSc)
add_executable(bench_peer peer.c peer_system.c)
target_link_libraries(bench_peer PRIVATE hybrid hybrid_commands bench_support PkgConfig::PETSC)
target_link_options(bench_peer PRIVATE LINKER:--wrap=hybrid_add_rows)

add_executable(bench_bandwidth bandwidth.c)
target_link_libraries(bench_bandwidth PRIVATE hybrid_internal)

file(GLOB component_sources CONFIGURE_DEPENDS components/*.c)
add_executable(bench_components ${component_sources})
target_link_libraries(bench_components PRIVATE bench_support)

add_custom_target(bench_programs)
add_dependencies(bench_programs hybrid_installable hybrid_program bench_real bench_peer bench_bandwidth bench_components)
