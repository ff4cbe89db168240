# The tests that replace malloc or the system calls, which a sanitizer does not allow.
enable_language(CXX)

add_executable(test_os_faults core/test_os_faults.c support/fake_os.c)
target_compile_definitions(test_os_faults PRIVATE FAKE_OS_WRAP_SYSCALL)
target_link_options(test_os_faults PRIVATE LINKER:--wrap=syscall)
target_link_libraries(test_os_faults PRIVATE spanlab_static PkgConfig::CMOCKA)
spanlab_test(core.os_faults.fast test_os_faults fast,numa=local,idle-ms=1000000 --pages=64k)
# qemu-user does not say which nodes there are, so nothing is interleaved there.
spanlab_test(core.os_faults.go1.15 test_os_faults
             go1.15,numa=$<IF:$<BOOL:${CMAKE_CROSSCOMPILING}>,local,interleave>,release=free,release-on-grow=off,idle-ms=1000000
             --pages=16k)
spanlab_test(core.os_faults.go1.8 test_os_faults
             go1.8,release-on-grow=off,idle-ms=1000000${linear_limit})

foreach(library early sandbox)
  add_library(${library} MODULE malloc/${library}.c)
  target_link_options(${library} PRIVATE LINKER:-z,initfirst)
endforeach()
add_executable(contract malloc/contract.c malloc/rows_calls.c malloc/rows_glibc.c
               malloc/rows_kernel.c malloc/rows_large.c malloc/rows_memory.c malloc/rows_process.c
               malloc/rows_signals.c malloc/rows_waits.c malloc/soak.c support/fake_os.c)
target_link_libraries(contract PRIVATE ${URCU_LINK_LIBRARIES} rt)
set_target_properties(contract PROPERTIES ENABLE_EXPORTS ON)
target_compile_definitions(contract PRIVATE EARLY_LIBRARY="$<TARGET_FILE:early>"
                           SANDBOX_LIBRARY="$<TARGET_FILE:sandbox>"
                           SHARED_LIBRARY="$<TARGET_FILE:spanlab_shared>")
if(CMAKE_CROSSCOMPILING)
  # Under qemu-user a process cannot exec, limit its addresses, use seccomp or robust mutexes, or
  # trust its RSS.
  foreach(central ${centrals})
    foreach(row dlopen alignment impossible-sizes errno)
      spanlab_test(contract.${row}.${central} ${CMAKE_CROSSCOMPILING_EMULATOR}
                   -E LD_PRELOAD=$<TARGET_FILE:spanlab_malloc> -E SPANLAB_CONF=central=${central}
                   $<TARGET_FILE:contract> ${row})
    endforeach()
  endforeach()
  return()
endif()

include(Bounds.cmake)

set(rows fork late-destructors early-calls dlopen alignment impossible-sizes growing-buffer errno
    address-limit limit-together many-holes peak trim sleeping-owner size-shift idle-threads sleeping-pool
    large-calloc sandbox priorities huge-free sparse-blocks large-realloc cache-sets sparse-mixtures
    idle-ends statistics options other-names empty-addresses seccomp cancel atfork own-rcu)
foreach(row ${rows})
  spanlab_test(contract.${row}.256-cpus spanlab run $<TARGET_FILE:contract> ${row} --cpus=256)
endforeach()

# `missed` is a list of the rows that docs/drop-in.md gives for this configuration.
function(contract_tests allocator missed)
  set(on spanlab run -a ${allocator} $<TARGET_FILE:contract>)
  foreach(row ${rows})
    # It is the longest row. CI has it on 256 CPUs, with RCU, and with a plug-in.
    if(row STREQUAL late-destructors AND NOT allocator MATCHES "spanset-lockfree")
      spanlab_test(contract.${row}.${allocator} ${on} ${row} CONFIGURATIONS matrix)
    elseif(NOT row IN_LIST missed)
      spanlab_test(contract.${row}.${allocator} ${on} ${row} ${ARGN})
    endif()
  endforeach()
  # A spanSet for each class and CPU is a documented miss, so those centrals are shared here.
  string(REGEX REPLACE "central=spanset[a-z-]*" "\\0,cpu-shards=off" sharing ${allocator})
  spanlab_test(contract.huge-pages-always.${sharing} spanlab run -a ${sharing} $<TARGET_FILE:contract>
               huge-pages-always --always ${ARGN})
  spanlab_test(contract.page-size-16k.${allocator} ${on} page-size --pages=16k ${ARGN})
  spanlab_test(contract.page-size-64k.${allocator} ${on} page-size --pages=64k ${ARGN})
endfunction()
# CI has each central and each page heap once, counting the presets below. `./run test matrix` has every pair.
set(in_ci mutex/radix spanset/freelist spanset-lockfree/bitmap sharded/treap)
foreach(central ${centrals})
  foreach(page_heap ${page_heaps})
    if(${central}/${page_heap} IN_LIST in_ci)
      contract_tests(central=${central},page-heap=${page_heap} "")
    else()
      contract_tests(central=${central},page-heap=${page_heap} "" CONFIGURATIONS matrix)
    endif()
  endforeach()
endforeach()
contract_tests(lockfree "")
contract_tests(lockfree,signal-safe=on "" CONFIGURATIONS matrix)
set(signal_rows handlers)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  list(APPEND signal_rows every-instruction)
endif()
foreach(row ${signal_rows})
  set(only "")
  foreach(keys signal-safe=on signal-safe=on,central=spanset-lockfree,check=on,idle-ms=5)
    spanlab_test(contract.${row}.${keys} spanlab run -a lockfree,${keys} $<TARGET_FILE:contract> ${row} ${only})
    if(row STREQUAL every-instruction)
      set(only CONFIGURATIONS matrix)
    endif()
  endforeach()
  # Without the key, a handler gets the block of the call that it interrupted.
  spanlab_planted_test(unsafe.${row} "not true: block != handlers_block" spanlab run -a lockfree
                       $<TARGET_FILE:contract> ${row})
endforeach()
contract_tests(go1.14 "idle-threads;cache-sets")
contract_tests(go1.8 "idle-threads;cache-sets;address-limit;limit-together" CONFIGURATIONS matrix)
foreach(preset go1.13 go1.15 go1.16)
  contract_tests(${preset} "idle-threads;cache-sets" CONFIGURATIONS matrix)
endforeach()
foreach(row fork late-destructors early-calls dlopen alignment growing-buffer errno)
  spanlab_test(contract.${row}.plugin spanlab run -a plugin=$<TARGET_FILE:hot_slot>
               $<TARGET_FILE:contract> ${row})
endforeach()
# Every change of a bin's mode, under the rows that need no bound on the cache.
foreach(row fork alignment growing-buffer errno)
  spanlab_test(contract.${row}.restless spanlab run -a plugin=$<TARGET_FILE:restless_cache>
               $<TARGET_FILE:contract> ${row})
endforeach()
spanlab_test(contract.last-thread spanlab run -a scavenger=thread $<TARGET_FILE:contract> last-thread)
foreach(keys go1.8 numa=local)
  spanlab_test(contract.locked.${keys} spanlab run -a ${keys} $<TARGET_FILE:contract> empty-addresses)
endforeach()
spanlab_test(contract.metadata-share spanlab run $<TARGET_FILE:contract> metadata-share)
spanlab_test(contract.soak spanlab run $<TARGET_FILE:contract> soak 10)
# The rows can fail: here the key that one of them needs is off.
spanlab_planted_test(no-scavenger "not true: rss_bytes" spanlab run -a scavenger=off
                     $<TARGET_FILE:contract> peak)

add_executable(misuse malloc/misuse.c)
add_executable(cost malloc/cost.c)
add_executable(handover harness/handover.c)
add_executable(operators malloc/operators.cc)
add_executable(operators_replaced malloc/operators.cc)
add_library(operators_module MODULE malloc/operators.cc)
target_compile_definitions(operators_replaced PRIVATE REPLACED)
foreach(target operators operators_replaced operators_module)
  target_compile_options(${target} PRIVATE -std=c++17 -O0 -fsized-deallocation
                         $<$<CXX_COMPILER_ID:GNU>:-Wno-sized-deallocation>)
endforeach()
# For `./run test method` and `./run test numa`.
foreach(pace 100 125)
  add_library(paced_${pace} MODULE harness/paced_malloc.c)
  target_compile_definitions(paced_${pace} PRIVATE PACE=${pace})
endforeach()
add_executable(numa_placement numa/numa_placement.c)
target_link_libraries(numa_placement PRIVATE spanlab_static)

foreach(fault crash hang overlap late_overlap quit)
  string(TOUPPER ${fault} constant)
  add_library(faulty_${fault} MODULE harness/faulty_malloc.c)
  target_compile_definitions(faulty_${fault} PRIVATE FAULT=${constant})
endforeach()

foreach(module harness.test_commands harness.test_bench harness.test_report harness.test_recordings
        harness.test_virtual harness.test_model harness.test_collected harness.test_plugins harness.test_reproduce
        harness.test_machines harness.test_settings harness.test_candour harness.test_limits install.test_setup
        harness.test_sweeps harness.test_paper harness.test_why harness.test_heap_pictures
        harness.test_layers harness.test_weak_memory litmus.test_litmus variants.test_class_file variants.test_effects
        malloc.test_library malloc.test_fast_path malloc.test_programs install.test_install)
  string(REPLACE ".test_" "." name ${module})
  spanlab_test(${name} ${Python3_EXECUTABLE} -B -m unittest ${module})
  set_tests_properties(${name} PROPERTIES WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
                       ENVIRONMENT SPANLAB_BUILD=${PROJECT_BINARY_DIR})
endforeach()
# The longest starts first, so that it does not run alone at the end.
set_tests_properties(install.install PROPERTIES COST 1000)
