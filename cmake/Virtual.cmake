# spanlab-virtual: the same core, variants and workloads, with hooks, on the machine in harness/sim/.

file(GLOB workloads CONFIGURE_DEPENDS harness/workloads/*.c)
file(GLOB scenarios CONFIGURE_DEPENDS harness/sim/guest/*.c)
set(guest_sources ${core_sources} ${collector_sources} ${variant_sources} ${workloads} ${scenarios}
    harness/check/unlink_game.c)
# The machine stands in for these.
list(FILTER guest_sources EXCLUDE REGEX "/core/base/(os|wait|rcu|threads|cpus)\\.c$")
add_library(spanlab_guest OBJECT ${guest_sources})
spanlab_source_target(spanlab_guest)
set(guest_options -fsanitize=thread -fno-builtin -U_FORTIFY_SOURCE -DSL_VIRTUAL=1
    $<$<C_COMPILER_ID:GNU>:-Wno-tsan>)
target_compile_options(spanlab_guest PRIVATE ${guest_options})

# Linked by itself first, so that only the guest's calls of these three go to the hooks.
set(guest_wraps --wrap=memset,--wrap=memcpy,--wrap=memmove)
add_custom_command(OUTPUT guest.o DEPENDS spanlab_guest $<TARGET_OBJECTS:spanlab_guest>
                   COMMAND ${CMAKE_C_COMPILER} -r -nostdlib -Wl,${guest_wraps}
                           $<TARGET_OBJECTS:spanlab_guest> -o guest.o
                   COMMAND_EXPAND_LISTS VERBATIM)

file(GLOB machine_sources CONFIGURE_DEPENDS harness/sim/*.c harness/sim/machine/*.c
     harness/sim/explore/*.c harness/sim/simulate/*.c harness/common/*.c)
add_executable(spanlab-virtual ${PROJECT_BINARY_DIR}/guest.o ${machine_sources}
               harness/check/cache_referee.c harness/check/history.c harness/check/linearize.c harness/check/shrink.c
               harness/worker/readings.c)
spanlab_source_target(spanlab-virtual)
target_compile_definitions(spanlab-virtual PRIVATE SPANLAB_LIB_FROM_BIN="${lib_from_bin}")
# Fibers change stacks behind the back of a processor's shadow stack.
target_compile_options(spanlab-virtual PRIVATE -fcf-protection=none)
set_target_properties(spanlab-virtual PROPERTIES ENABLE_EXPORTS ON)
target_link_libraries(spanlab-virtual PRIVATE Threads::Threads ${CMAKE_DL_LIBS})

# Plug-ins are compiled against these headers, which an installed copy has in the same place.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/source/core)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/core/include ${PROJECT_BINARY_DIR}/source/core/include SYMBOLIC)
