pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
find_package(Python3 REQUIRED)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
set(CMAKE_SHARED_MODULE_PREFIX "")
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/core/include)
add_compile_definitions(TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
# The compiler must not remove a call to the allocator, nor reason about its result.
add_compile_options(-fno-builtin)

function(spanlab_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES TIMEOUT 400)
endfunction()

# A test that passes only if its program reports the planted fault.
function(spanlab_planted_test name report)
  spanlab_test(planted.${name} ${ARGN})
  set_tests_properties(planted.${name} PROPERTIES PASS_REGULAR_EXPRESSION "${report}")
endfunction()

function(spanlab_unit_test path)
  get_filename_component(target ${path} NAME)
  add_executable(${target} ${path}.c ${ARGN})
  target_link_libraries(${target} PRIVATE spanlab_harness PkgConfig::CMOCKA)
  string(REPLACE "/test_" "." name ${path})
  spanlab_test(${name} ${target})
endfunction()

# Makes NAME.c from a real variant, with one piece of text changed.
function(plant name source ops right wrong)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${source})
  file(READ ${PROJECT_SOURCE_DIR}/${source} original)
  string(REPLACE "${right}" "${wrong}" faulty "${original}")
  if(faulty STREQUAL original)
    message(FATAL_ERROR "cannot plant ${name}: ${source} no longer has '${right}'")
  endif()
  string(REPLACE "${ops}" "${name}" faulty "${faulty}")
  file(CONFIGURE OUTPUT ${name}.c CONTENT "@faulty@" @ONLY)
endfunction()

plant(spanset_with_relaxed_publish variants/central/spanset.c sl_central_spanset
      "span, release)" "span, relaxed)")
plant(radix_with_stale_summary variants/page_heap/radix.c sl_page_heap_radix
      "changed && level-- > 0" "changed && level-- > 2")
plant(freelist_with_missed_merge variants/page_heap/freelist.c sl_page_heap_freelist
      "if (sl_ledger_is_free(ledger, end))" "if (run.pages != 3 && sl_ledger_is_free(ledger, end))")

spanlab_unit_test(core/test_classes)
spanlab_unit_test(core/test_heap)
spanlab_unit_test(core/test_rcu)
spanlab_unit_test(core/test_shards)
spanlab_unit_test(variants/test_config)
spanlab_unit_test(variants/test_central_contract variants/tiny_spanset.c
                  spanset_with_relaxed_publish.c)
spanlab_unit_test(variants/test_page_heap_contract radix_with_stale_summary.c
                  freelist_with_missed_merge.c)
spanlab_unit_test(harness/test_statistics)
spanlab_unit_test(harness/test_placement)

foreach(central mutex spanset)
  foreach(page_heap freelist radix)
    foreach(preset fast go1.15)
      spanlab_test(stress.${preset}.${central}.${page_heap} spanlab stress -t 8 --seconds 1.5
                   -a ${preset},central=${central},page-heap=${page_heap},idle-ms=20)
    endforeach()
  endforeach()
endforeach()
foreach(keys go1.8,classes=go68 check=on scavenger=thread,idle-ms=5,release=free numa=local)
  spanlab_test(stress.${keys} spanlab stress -t 8 --seconds 1 -a ${keys})
endforeach()
foreach(lock spin ticket mcs)
  spanlab_test(stress.${lock} spanlab stress -t 2 --seconds 0.5 -a go1.14,lock=${lock})
  # A preempted waiter stops a fair spinning lock, so these get the CPUs to themselves.
  set_tests_properties(stress.${lock} PROPERTIES RUN_SERIAL ON)
endforeach()

if(SPANLAB_SANITIZER STREQUAL "thread")
  spanlab_planted_test(relaxed_publish "ThreadSanitizer: data race" test_central_contract race)
elseif(SPANLAB_SANITIZER STREQUAL "address")
  add_executable(use_after_free core/use_after_free.c)
  target_link_libraries(use_after_free PRIVATE spanlab_static)
  foreach(bytes 24 100000)
    spanlab_planted_test(use_after_free.${bytes} "use-after-poison" use_after_free ${bytes})
  endforeach()
else()
  foreach(fault stale-summary missed-merge)
    spanlab_planted_test(${fault} "FAILED  . it_agrees" test_page_heap_contract ${fault})
  endforeach()
  include(DropIn.cmake)
endif()
