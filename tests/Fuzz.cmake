# The libFuzzer targets. Other builds only compile them, for the linter.

set(fuzz_targets configurations class_tables page_traces recordings results costs latencies)
# Costs of version 1 take from the default machine, which a program looks for beside itself.
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/harness/machine/profiles/epyc-7763.json
     ${CMAKE_CURRENT_BINARY_DIR}/epyc-7763.json SYMBOLIC)
add_library(fuzz_driver OBJECT fuzz/driver.c)
foreach(target ${fuzz_targets} planted)
  if(SPANLAB_SANITIZER STREQUAL "fuzzer")
    add_executable(fuzz_${target} fuzz/${target}.c $<TARGET_OBJECTS:fuzz_driver>)
    target_link_options(fuzz_${target} PRIVATE -fsanitize=fuzzer LINKER:--wrap=die)
    set(round ${CMAKE_CURRENT_SOURCE_DIR}/fuzz/fuzz.sh ${PROJECT_BINARY_DIR} ${target} 0)
    if(target STREQUAL "planted")
      spanlab_planted_test(fuzz "heap-buffer-overflow.*in fuzz_one [^\n]*planted.c" ${round})
    else()
      spanlab_test(fuzz.${target} ${round})
    endif()
  else()
    add_library(fuzz_${target} OBJECT EXCLUDE_FROM_ALL fuzz/${target}.c)
  endif()
  target_link_libraries(fuzz_${target} PRIVATE spanlab_harness)
endforeach()
