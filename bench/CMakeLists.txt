# The programs that bench/run needs beside hybrid itself.
find_package(PkgConfig REQUIRED)
pkg_check_modules(PETSC REQUIRED IMPORTED_TARGET PETSc)

# The peer runs the program's own subcommands, and catches the rows that they would give to the library.
add_executable(bench_peer peer.c peer_system.c)
target_link_libraries(bench_peer PRIVATE hybrid_commands PkgConfig::PETSC)
target_link_options(bench_peer PRIVATE LINKER:--wrap=hybrid_add_rows)

add_executable(bench_bandwidth bandwidth.c)
target_link_libraries(bench_bandwidth PRIVATE hybrid_internal)

add_custom_target(bench_programs DEPENDS hybrid_program bench_peer bench_bandwidth)
