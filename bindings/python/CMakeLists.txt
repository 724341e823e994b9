# Lays out the package in python/libhybrid of the build folder. Its one shared object holds the whole library, so that a
# wheel needs no libhybrid.so beside it.
set(package ${PROJECT_BINARY_DIR}/python/libhybrid)
add_library(hybrid_python MODULE start_mpi.c $<TARGET_OBJECTS:hybrid_objects>)
set_target_properties(hybrid_python PROPERTIES OUTPUT_NAME hybridpython LIBRARY_OUTPUT_DIRECTORY ${package})
target_include_directories(hybrid_python PRIVATE ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(hybrid_python PRIVATE _GNU_SOURCE)
target_link_libraries(hybrid_python PRIVATE hybrid_dependencies)
target_link_options(hybrid_python PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map
                    LINKER:-Bsymbolic-functions) # another copy may be loaded too, by the PETSc plug-in

file(MAKE_DIRECTORY ${package})
file(GLOB modules CONFIGURE_DEPENDS libhybrid/*.py libhybrid/py.typed)
foreach(module ${modules})
    get_filename_component(name ${module} NAME)
    file(CREATE_LINK ${module} ${package}/${name} SYMBOLIC COPY_ON_ERROR)
endforeach()
