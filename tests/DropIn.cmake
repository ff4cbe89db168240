# The tests that replace malloc or the system calls, which a sanitizer does not allow.
enable_language(CXX)

add_executable(test_os_faults core/test_os_faults.c support/fake_os.c)
target_compile_definitions(test_os_faults PRIVATE FAKE_OS_WRAP_SYSCALL)
target_link_options(test_os_faults PRIVATE LINKER:--wrap=syscall)
target_link_libraries(test_os_faults PRIVATE spanlab_static testing)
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
               malloc/rows_kernel.c malloc/rows_large.c malloc/rows_memory.c malloc/rows_process.c malloc/rows_return.c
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

# The rows, by what can change their outcome. All of them run on `fast`.
set(central_rows fork early-calls address-limit trim sleeping-owner size-shift idle-threads sleeping-pool
    priorities seccomp atfork huge-pages-always)
set(page_heap_rows alignment impossible-sizes growing-buffer limit-together many-holes large-calloc idle-ends
    page-size-64k dlopen)
set(release_rows errno peak huge-free sparse-blocks sparse-mixtures large-realloc empty-addresses page-size-16k
    advice asleep taken-again sparse-reuse locked-pages shrinking late-limit few-mappings metadata stranger)
set(rcu_rows late-destructors own-rcu cancel sandbox)
set(rows ${central_rows} ${page_heap_rows} ${release_rows} ${rcu_rows} cache-sets statistics options other-names)

# Every row but those that docs/drop-in.md says are MISSED. Only the QUICK ones are in `./run test`.
function(contract_tests name allocator)
  cmake_parse_arguments(PARSE_ARGV 2 arg "" OPTION "QUICK;MISSED")
  foreach(row ${rows})
    set(keys ${allocator})
    set(arguments ${row} ${arg_OPTION})
    if(row STREQUAL huge-pages-always)
      # A spanSet for each class and CPU is a documented miss, so those centrals are shared here.
      string(REGEX REPLACE "central=spanset[a-z-]*" "\\0,cpu-shards=off" keys ${allocator})
      set(arguments ${row} --always)
    elseif(row MATCHES "^page-size-(.*)")
      set(arguments page-size --pages=${CMAKE_MATCH_1})
    endif()
    if(NOT row IN_LIST arg_QUICK)
      list(APPEND arguments CONFIGURATIONS matrix)
    endif()
    if(NOT row IN_LIST arg_MISSED)
      spanlab_test(contract.${row}.${name} spanlab run -a ${keys} $<TARGET_FILE:contract> ${arguments})
    endif()
  endforeach()
endfunction()

contract_tests(fast fast QUICK ${rows})
# The fake kernel takes one option at a time.
contract_tests(256-cpus fast OPTION --cpus=256 MISSED huge-pages-always page-size-16k page-size-64k
               QUICK fork address-limit limit-together sleeping-owner idle-threads sleeping-pool
                     priorities seccomp statistics)
contract_tests(lockfree lockfree QUICK fork address-limit limit-together impossible-sizes trim priorities atfork
               asleep late-limit)
contract_tests(lockfree,signal-safe=on lockfree,signal-safe=on)

contract_tests(per-cpu cache=per-cpu MISSED seccomp QUICK fork early-calls late-destructors address-limit limit-together trim
               sleeping-owner idle-threads sleeping-pool priorities atfork errno peak asleep statistics dlopen)
contract_tests(lockfree,per-cpu lockfree,cache=per-cpu,signal-safe=on MISSED seccomp)

# With `fast` and `go1.14`, these pairs have each central and each page heap.
set(quick_mutex/radix ${central_rows})
set(quick_spanset/freelist ${central_rows} ${page_heap_rows})
set(quick_spanset-lockfree/bitmap ${central_rows} ${rcu_rows})
set(quick_fullest/packed ${central_rows} ${page_heap_rows})
set(quick_sharded/treap ${central_rows} ${page_heap_rows} cancel)
foreach(central ${centrals})
  foreach(page_heap ${page_heaps})
    set(keys central=${central},page-heap=${page_heap})
    contract_tests(${keys} ${keys} QUICK ${quick_${central}/${page_heap}})
  endforeach()
endforeach()

contract_tests(go1.14 go1.14 MISSED idle-threads cache-sets QUICK ${central_rows} ${page_heap_rows} ${release_rows})
contract_tests(go1.8 go1.8 MISSED idle-threads cache-sets address-limit limit-together shrinking late-limit
               stranger QUICK empty-addresses)
foreach(preset go1.13 go1.15 go1.16)
  contract_tests(${preset} ${preset} MISSED idle-threads cache-sets)
endforeach()
set(hot_slot_rows fork late-destructors early-calls dlopen alignment growing-buffer errno)
# Every change of a bin's mode, under the rows that need no bound on the cache.
set(restless_cache_rows fork alignment growing-buffer errno)
foreach(plugin hot_slot restless_cache)
  set(others ${rows})
  list(REMOVE_ITEM others ${${plugin}_rows})
  contract_tests(${plugin} plugin=$<TARGET_FILE:${plugin}> MISSED ${others}
                 QUICK fork early-calls dlopen alignment growing-buffer)
endforeach()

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
spanlab_test(contract.handlers.per-cpu spanlab run -a lockfree,signal-safe=on,cache=per-cpu $<TARGET_FILE:contract> handlers)
spanlab_test(contract.last-thread spanlab run -a scavenger=thread $<TARGET_FILE:contract> last-thread)
spanlab_test(contract.empty-addresses.numa=local spanlab run -a numa=local $<TARGET_FILE:contract> empty-addresses)
spanlab_test(contract.metadata-share spanlab run $<TARGET_FILE:contract> metadata-share)
spanlab_test(stress.drop-in.per-cpu spanlab stress --drop-in -t 8 --seconds 1 -a cache=per-cpu,idle-ms=5)
spanlab_test(contract.soak spanlab run $<TARGET_FILE:contract> soak 10)
# The rows can fail: here the key that one of them needs is off.
spanlab_planted_test(no-scavenger "not true: rss_bytes.. <= goal" spanlab run -a scavenger=off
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
foreach(percent 0 3)
  add_library(slowed_${percent} MODULE harness/slowed_malloc.c)
  target_compile_definitions(slowed_${percent} PRIVATE PERCENT=${percent})
endforeach()
add_executable(numa_placement numa/numa_placement.c)
target_link_libraries(numa_placement PRIVATE spanlab_static)

# The tests compile these by themselves. This is for the warnings and the lint.
add_library(own_sources OBJECT harness/small_malloc.c variants/own_shard.c ${PROJECT_SOURCE_DIR}/examples/locked_heaps.c
            ${PROJECT_SOURCE_DIR}/examples/owned_spans.c ${PROJECT_SOURCE_DIR}/examples/request_queue.c)

add_library(clocked_malloc MODULE harness/clocked_malloc.c)
add_executable(busy_program harness/busy_program.c)
foreach(fault crash hang overlap late_overlap quit)
  string(TOUPPER ${fault} constant)
  add_library(faulty_${fault} MODULE harness/faulty_malloc.c)
  target_compile_definitions(faulty_${fault} PRIVATE FAULT=${constant})
endforeach()

foreach(module harness.test_commands harness.test_bench harness.test_rounds harness.test_ratios harness.test_report
        harness.test_recordings harness.test_outputs harness.test_identity harness.test_causes harness.test_gate harness.test_waits
        harness.test_virtual harness.test_model harness.test_collected harness.test_plugins harness.test_reproduce
        harness.test_machines harness.test_settings harness.test_candour harness.test_limits install.test_setup
        harness.test_sweeps harness.test_stored harness.test_paper harness.test_why harness.test_heap_pictures
        harness.test_bands harness.test_whole_mallocs harness.test_own_workloads
        harness.test_pace harness.test_ageing harness.test_quiet harness.test_layers harness.test_rules harness.test_weak_memory litmus.test_litmus variants.test_class_file variants.test_effects
        harness.test_programs harness.test_servers harness.test_rerun harness.test_record_others
        malloc.test_neighbours malloc.test_library malloc.test_fast_path malloc.test_programs install.test_install)
  string(REPLACE ".test_" "." name ${module})
  spanlab_test(${name} ${Python3_EXECUTABLE} -B -m unittest ${module})
  set_tests_properties(${name} PROPERTIES WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
                       ENVIRONMENT SPANLAB_BUILD=${PROJECT_BINARY_DIR} COST 100)
endforeach()
set_tests_properties(harness.quiet PROPERTIES RUN_SERIAL ON COST 2000)
# Long tests start first, so that none runs alone at the end.
set_tests_properties(install.install PROPERTIES COST 1000 TIMEOUT 900)
