# spanlab-virtual: the same core, variants and workloads, with hooks, on the machine in harness/virtual/.

file(GLOB workloads CONFIGURE_DEPENDS harness/workloads/*.c)
file(GLOB scenarios CONFIGURE_DEPENDS harness/virtual/guest/*.c)
set(guest_sources ${core_sources} ${collector_sources} ${variant_sources} ${workloads} ${scenarios}
    harness/verify/check/unlinking.c)
# The machine stands in for these.
list(FILTER guest_sources EXCLUDE REGEX "/core/base/(os|wait|rcu|rseq|threads|cpus)\\.c$")
add_library(spanlab_guest OBJECT ${guest_sources})
spanlab_source_target(spanlab_guest)
set(guest_options -fsanitize=thread -fsanitize-coverage=trace-pc -fno-builtin -U_FORTIFY_SOURCE -DSL_VIRTUAL=1
    $<IF:$<C_COMPILER_ID:GNU>,-Wno-tsan,-fsanitize-coverage=no-prune>)
target_compile_options(spanlab_guest PRIVATE ${guest_options})

file(GLOB machine_sources CONFIGURE_DEPENDS harness/virtual/*.c harness/virtual/machine/*.c harness/virtual/foreign/*.c
     harness/virtual/c11/*.c harness/virtual/explore/*.c harness/virtual/simulate/*.c)
add_library(spanlab_machine OBJECT ${machine_sources} harness/verify/check/checked_cache.c harness/verify/check/history.c
            harness/verify/check/fixture.c harness/verify/check/linearize.c harness/verify/check/shrink.c
            harness/machine/costs.c harness/worker/readings.c harness/workloads/runtime/collector.c harness/workloads/runtime/failure.c
            harness/workloads/runtime/samples.c harness/workloads/runtime/calls.c)
spanlab_source_target(spanlab_machine)
target_link_libraries(spanlab_machine PRIVATE spanlab_common)
# Fibers change stacks behind the back of a processor's shadow stack.
target_compile_options(spanlab_machine PRIVATE -fcf-protection=none)

# The machine, with the guest in the objects that follow the name. Those are linked by themselves
# first, so that only the guest's calls of these go to the machine.
set(guest_wraps memset memcpy memmove pread dlopen dlsym dlinfo dlerror)
list(TRANSFORM guest_wraps PREPEND --wrap=)
list(JOIN guest_wraps , guest_wraps)
function(virtual_program name)
  add_custom_command(OUTPUT ${name}-guest.o DEPENDS spanlab_guest ${ARGN}
                     COMMAND ${CMAKE_C_COMPILER} -r -nostdlib -Wl,${guest_wraps} ${ARGN} -o ${name}-guest.o
                     COMMAND_EXPAND_LISTS VERBATIM)
  add_executable(${name} ${CMAKE_CURRENT_BINARY_DIR}/${name}-guest.o $<TARGET_OBJECTS:spanlab_machine>)
  set_target_properties(${name} PROPERTIES ENABLE_EXPORTS ON)
  target_link_libraries(${name} PRIVATE spanlab_common Threads::Threads ${CMAKE_DL_LIBS})
endfunction()
virtual_program(spanlab-virtual $<TARGET_OBJECTS:spanlab_guest>)

# The compilers for foreign code, and the hooks with which what they build also runs on real cores.
add_library(spanlab-hooks SHARED harness/virtual/compilers/real_hooks.c)
spanlab_source_target(spanlab-hooks)
foreach(language cc c++)
  configure_file(harness/virtual/compilers/spanlab-cc.in spanlab-${language} @ONLY)
endforeach()

# Plug-ins are compiled against the headers here, and `explore --weaken` reads the sources. An installed
# copy has them in the same place.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/source/core)
file(GLOB source_folders RELATIVE ${PROJECT_SOURCE_DIR} core/* variants)
foreach(folder ${source_folders})
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${folder} ${PROJECT_BINARY_DIR}/source/${folder} SYMBOLIC)
endforeach()
