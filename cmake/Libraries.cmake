# libspanlab.a, libspanlab.so and the drop-in, as libspanlab-malloc.so and libspanlab-malloc.a.

file(GLOB core_sources CONFIGURE_DEPENDS core/base/*.c core/pages/*.c core/spans/*.c core/cache/*.c
     core/scavenge/*.c core/heap/*.c variants/catalog/*.c)
file(GLOB collector_sources CONFIGURE_DEPENDS core/gc/*.c core/gc/*/*.c variants/catalog/collected.c)
list(REMOVE_ITEM core_sources ${collector_sources})
file(GLOB variant_sources CONFIGURE_DEPENDS
     variants/cache/*.c variants/central/*.c variants/classes/*.c variants/page_heap/*.c variants/lock/*.c
     variants/release/*.c variants/huge_pages/*.c variants/steal/*.c variants/pacer/*.c variants/marker/*.c)
if(NOT SPANLAB_HAS_PAIR_CAS)
  list(FILTER variant_sources EXCLUDE REGEX "/central/stack\\.c$")
endif()
file(GLOB preload_sources CONFIGURE_DEPENDS malloc/*.c)

# It uses liburcu's headers alone, whose thread-local pointer must be reached without malloc.
set_source_files_properties(core/base/rcu.c PROPERTIES COMPILE_OPTIONS -ftls-model=initial-exec)

add_library(spanlab_core OBJECT ${core_sources} ${collector_sources})
spanlab_source_target(spanlab_core)
target_compile_options(spanlab_core PRIVATE -fno-semantic-interposition)

# A built-in variant cannot even see the core's private headers.
add_library(spanlab_variants OBJECT ${variant_sources})
spanlab_source_target(spanlab_variants PUBLIC_HEADERS_ONLY)

set(library_objects $<TARGET_OBJECTS:spanlab_core> $<TARGET_OBJECTS:spanlab_variants>)
add_library(spanlab_static STATIC ${library_objects})
add_library(spanlab_shared SHARED ${library_objects})
foreach(library spanlab_static spanlab_shared)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME spanlab)
  target_link_libraries(${library} PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
  target_include_directories(${library} INTERFACE
                             $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/core/include>
                             $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_include_directories(${library} SYSTEM INTERFACE ${CK_INCLUDE_DIRS})
endforeach()
add_library(spanlab::spanlab ALIAS spanlab_shared)
add_library(spanlab::static ALIAS spanlab_static)
# It rises whenever a public structure or function changes for a binary.
set_target_properties(spanlab_shared PROPERTIES SOVERSION 1)
# nodelete: thread destructors and fork handlers must not outlive their code.
target_link_options(spanlab_shared PRIVATE LINKER:-z,nodelete LINKER:-Bsymbolic-functions)

# A sanitizer brings a malloc of its own, so those builds have no drop-in.
if(NOT SPANLAB_SANITIZER)
  add_library(spanlab_malloc SHARED ${preload_sources} ${core_sources} ${variant_sources})
  add_library(spanlab::malloc ALIAS spanlab_malloc)
  spanlab_source_target(spanlab_malloc)
  set_target_properties(spanlab_malloc PROPERTIES OUTPUT_NAME spanlab-malloc)
  include(CheckIPOSupported)
  check_ipo_supported(RESULT has_lto)
  set_target_properties(spanlab_malloc PROPERTIES INTERPROCEDURAL_OPTIMIZATION ${has_lto})
  set(malloc_options -fno-semantic-interposition -fno-plt -fexceptions -fno-builtin-malloc -fno-builtin-calloc
      -fno-builtin-realloc -fno-builtin-free -falign-functions=64)
  target_compile_options(spanlab_malloc PRIVATE ${malloc_options})
  set_source_files_properties(malloc/new.c malloc/system_calls.c PROPERTIES COMPILE_OPTIONS -fno-lto)
  target_link_libraries(spanlab_malloc PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
  # now: the loader must not be entered to bind a symbol from inside malloc.
  # separate-code: malloc/operators.h writes to the table of symbols.
  # Sorted data sections: its thread-local words have no padding between them.
  target_compile_options(spanlab_malloc PRIVATE -fdata-sections)
  target_link_options(spanlab_malloc PRIVATE -fdata-sections LINKER:--sort-section=alignment LINKER:-z,nodelete LINKER:-z,initfirst LINKER:-z,now
                      LINKER:-z,separate-code LINKER:--as-needed LINKER:-Bsymbolic)

  # The archive has all of malloc's functions in one member. If the linker took only some, it would
  # take the others from the C library. It leaves out what only a preloaded library needs.
  list(FILTER preload_sources EXCLUDE REGEX "/(atfork|new|system_calls)\\.c$")
  add_library(spanlab_malloc_parts OBJECT ${preload_sources})
  spanlab_source_target(spanlab_malloc_parts)
  target_compile_options(spanlab_malloc_parts PRIVATE ${malloc_options})
  add_custom_command(OUTPUT whole_malloc.o DEPENDS spanlab_malloc_parts $<TARGET_OBJECTS:spanlab_malloc_parts>
                     COMMAND ${CMAKE_LINKER} -r -o whole_malloc.o $<TARGET_OBJECTS:spanlab_malloc_parts>
                     COMMAND_EXPAND_LISTS VERBATIM)
  add_library(spanlab_malloc_static STATIC ${PROJECT_BINARY_DIR}/whole_malloc.o ${library_objects})
  add_library(spanlab::malloc-static ALIAS spanlab_malloc_static)
  set_target_properties(spanlab_malloc_static PROPERTIES OUTPUT_NAME spanlab-malloc)
  target_link_libraries(spanlab_malloc_static PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
  target_link_options(spanlab_malloc_static INTERFACE LINKER:--undefined=malloc)
endif()
