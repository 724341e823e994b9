# Installation. Every installed file finds the others by a relative path, so the tree can be moved.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# All that `cmake --install` needs, without the tests.
add_custom_target(hybrid_installable)
add_dependencies(hybrid_installable hybrid)

set_target_properties(hybrid PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS hybrid EXPORT hybrid INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES ../include/hybrid.h ../bindings/fortran/hybrid.inc ../bindings/fortran/hybrid.f90 TYPE INCLUDE)
if(HYBRID_FORTRAN)
    install(DIRECTORY ${module_folder}/ TYPE INCLUDE)
endif()

# The CMake package.
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/hybrid)
install(EXPORT hybrid NAMESPACE hybrid:: FILE hybridTargets.cmake DESTINATION ${package_folder})
configure_file(hybridConfig.cmake.in hybridConfig.cmake @ONLY)
write_basic_package_version_file(hybridConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/hybridConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/hybridConfigVersion.cmake
        DESTINATION ${package_folder})

include(PkgConfigFile.cmake)

if(HYBRID_PROGRAM)
    file(RELATIVE_PATH library_from_program ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
    set_property(TARGET hybrid_program APPEND PROPERTY INSTALL_RPATH $ORIGIN/${library_from_program})
    set_target_properties(hybrid_program PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
    install(TARGETS hybrid_program)
    add_dependencies(hybrid_installable hybrid_program)
endif()

if(TARGET hybrid_petsc)
    install(TARGETS hybrid_petsc LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR} COMPONENT petsc)
    add_dependencies(hybrid_installable hybrid_petsc)
endif()

if(HYBRID_PROGRAM AND (NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR) AND NOT HYBRID_SANITIZE)
    add_executable(hybrid_describe describe.c)
    target_link_libraries(hybrid_describe PRIVATE hybrid_commands)
    add_custom_command(OUTPUT hybrid.1 hybrid.bash COMMAND hybrid_describe hybrid.1 hybrid.bash DEPENDS hybrid_describe)
    add_custom_target(hybrid_manual ALL DEPENDS hybrid.1 hybrid.bash)
    add_dependencies(hybrid_installable hybrid_manual)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/hybrid.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/hybrid.bash RENAME hybrid
            DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endif()

if(top_level)
    install(DIRECTORY ../doc TYPE DOC) # beside the examples, as its links expect
    install(DIRECTORY ../examples TYPE DOC FILES_MATCHING REGEX "\\.(c|f|f90|py)$")
    include(DebianPackage.cmake)
endif()
