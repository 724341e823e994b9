# The targets hybrid::hybrid, which users link, and hybrid_internal, which also has what that one hides.

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS src/*.c bindings/fortran/*.c)
list(FILTER library_sources EXCLUDE REGEX "/src/driver/(problems/)?[^/]*$")
add_library(hybrid_objects OBJECT ${library_sources})
target_include_directories(hybrid_objects PUBLIC include src bindings)
target_compile_definitions(hybrid_objects PUBLIC _GNU_SOURCE)
target_link_libraries(hybrid_objects PUBLIC hybrid_dependencies)
file(GLOB multigrid_sources src/multigrid/*.c)
set_source_files_properties(src/matrix/kernels_portable.c ${multigrid_sources} PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
    set_source_files_properties(src/matrix/kernels_avx2.c PROPERTIES COMPILE_OPTIONS "-ffp-contract=fast;-mavx2;-mfma")
    set_source_files_properties(src/matrix/kernels_avx512.c
                                PROPERTIES COMPILE_OPTIONS "-ffp-contract=fast;-mavx512f;-mfma")
endif()

add_library(hybrid_internal STATIC EXCLUDE_FROM_ALL $<TARGET_OBJECTS:hybrid_objects>)
target_link_libraries(hybrid_internal PUBLIC hybrid_dependencies)
target_include_directories(hybrid_internal PUBLIC include src bindings)
target_compile_definitions(hybrid_internal PUBLIC _GNU_SOURCE)

if(BUILD_SHARED_LIBS)
    add_library(hybrid SHARED $<TARGET_OBJECTS:hybrid_objects>)
    set_target_properties(hybrid PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
    target_link_options(hybrid PRIVATE LINKER:--version-script=${CMAKE_CURRENT_LIST_DIR}/exports.map)
    target_link_libraries(hybrid PRIVATE hybrid_dependencies)
else()
    # An archive ignores visibility, so its objects are joined into one, in which the internal names can be local.
    target_compile_options(hybrid_objects PRIVATE -fno-lto)
    set(joined ${PROJECT_BINARY_DIR}/hybrid.o)
    add_custom_command(
        OUTPUT ${joined}
        COMMAND ${CMAKE_LINKER} -r -d -o ${joined} $<TARGET_OBJECTS:hybrid_objects>
        COMMAND ${CMAKE_OBJCOPY} --localize-hidden --wildcard --keep-global-symbol=hybrid_* ${joined}
        DEPENDS hybrid_objects $<TARGET_OBJECTS:hybrid_objects>
        COMMAND_EXPAND_LISTS VERBATIM)
    add_library(hybrid STATIC ${joined})
    set_target_properties(hybrid PROPERTIES LINKER_LANGUAGE C)
    target_link_libraries(hybrid PRIVATE ${dependency_libraries} $<BUILD_INTERFACE:MPI::MPI_C>)
endif()
add_library(hybrid::hybrid ALIAS hybrid)
target_include_directories(hybrid PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)

# A caller needs MPI in its own language. The installed package does the same in hybridConfig.cmake.
target_link_libraries(hybrid INTERFACE $<BUILD_INTERFACE:MPI::MPI_C>)
set(without_cxx_bindings OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
if(CMAKE_CXX_COMPILER_LOADED AND MPI_CXX_FOUND)
    target_link_libraries(hybrid INTERFACE $<BUILD_INTERFACE:MPI::MPI_CXX>)
else()
    target_compile_definitions(hybrid INTERFACE "$<BUILD_INTERFACE:$<$<COMPILE_LANGUAGE:CXX>:${without_cxx_bindings}>>")
endif()

set(fortran_folders ${PROJECT_SOURCE_DIR}/bindings/fortran)
if(HYBRID_FORTRAN)
    # The module only declares procedures, so nothing links its object.
    set(module_folder ${PROJECT_BINARY_DIR}/include)
    file(MAKE_DIRECTORY ${module_folder})
    add_library(hybrid_module_object OBJECT bindings/fortran/hybrid.f90)
    set_target_properties(hybrid_module_object PROPERTIES Fortran_MODULE_DIRECTORY ${module_folder})
    add_custom_target(hybrid_module DEPENDS $<TARGET_OBJECTS:hybrid_module_object>)
    add_dependencies(hybrid_module hybrid_module_object)
    add_dependencies(hybrid hybrid_module)
    list(APPEND fortran_folders ${module_folder})
endif()
if(CMAKE_Fortran_COMPILER_LOADED AND MPI_Fortran_FOUND)
    list(APPEND fortran_folders ${MPI_Fortran_INCLUDE_DIRS})
    target_link_libraries(hybrid INTERFACE $<BUILD_INTERFACE:$<LINK_ONLY:MPI::MPI_Fortran>>)
endif()
target_include_directories(hybrid INTERFACE "$<BUILD_INTERFACE:$<$<COMPILE_LANGUAGE:Fortran>:${fortran_folders}>>")
