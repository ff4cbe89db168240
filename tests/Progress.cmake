# `progress --scope heap`, and faults that are planted in the core: three locks, and a race.

function(expect_verdict name verdict)
  spanlab_test(progress.${name} spanlab progress ${ARGN})
  set_tests_properties(progress.${name} PROPERTIES PASS_REGULAR_EXPRESSION "\n${verdict}\n$")
endfunction()

expect_verdict(heap.lockfree lock-free --scope heap --schedules 1 -a lockfree)
expect_verdict(heap.per-cpu lock-free --scope heap --schedules 1 -a lockfree,cache=per-cpu CONFIGURATIONS matrix)
expect_verdict(heap.go1.15 blocking --scope heap -a go1.15)
expect_verdict(page-heap.bitmap lock-free --scope page-heap -a page-heap=bitmap)
expect_verdict(page-heap.radix blocking --scope page-heap -a page-heap=radix)

# One program has all three locks, and the variable PLANTED_LOCK says which of them it takes.
set(locked_sources "")
macro(plant_lock name source call)
  read_source(${source})
  replace_in_source("${call}" "bool is_planted = !strcmp(getenv(\"PLANTED_LOCK\"), \"${name}\");
    if (is_planted)\n sl_mutex_acquire(&planted_lock);\n ${call}
    if (is_planted)\n sl_mutex_release(&planted_lock);")
  file(CONFIGURE OUTPUT planted/locked-${name}.c @ONLY CONTENT
       "#include <spanlab/sync.h>\n#include <stdlib.h>\n#include <string.h>
static struct sl_mutex planted_lock;\n@text@")
  list(APPEND locked_sources planted/locked-${name}.c)
  list(APPEND replaced ${source})
endmacro()
plant_lock(descriptors core/spans/descriptors.c "sl_lifo_push(&shard->spare_descriptors, &first->node);")
plant_lock(growth core/pages/grow.c "uint64_t end = hand_over(local, shard, run);")
plant_lock(metadata core/base/meta.c "struct sl_meta_block *reused = take_freed(meta, bytes);")

# A table counts as settled before its dead anchors are, so a weak pointer's load may overtake the sweeper.
read_source(core/gc/sweep/settle.c)
replace_in_source("        struct deaths deaths = bury_unmarked("
                  "sl_store(&span->settled_generation, gc->generation, release);\n struct deaths deaths = bury_unmarked(")
file(CONFIGURE OUTPUT planted/hasty-settle.c @ONLY CONTENT "@text@")
list(APPEND locked_sources planted/hasty-settle.c)
list(APPEND replaced core/gc/sweep/settle.c)

# A push goes on after a preemption, where it should begin again.
read_source(harness/virtual/guest/sections.c)
replace_in_source("    return section_store(" "section_goes_on(section);\n section = section_begin();\n return section_store(")
file(CONFIGURE OUTPUT planted/no-restart.c @ONLY CONTENT "@text@")
list(APPEND locked_sources planted/no-restart.c)
list(APPEND replaced harness/virtual/guest/sections.c)

add_library(locked_parts OBJECT ${locked_sources})
target_compile_options(locked_parts PRIVATE ${guest_options} -w)
string(JOIN "|" replaced ${replaced})
virtual_program(locked-virtual "$<FILTER:$<TARGET_OBJECTS:spanlab_guest>,EXCLUDE,${replaced}>"
                $<TARGET_OBJECTS:locked_parts>)
add_dependencies(locked-virtual locked_parts)
foreach(name descriptors growth metadata)
  # The arguments that `spanlab progress --scope heap --schedules 1` passes on.
  spanlab_planted_test(progress.${name} "waits for ever for the lock at locked-${name}.c.*\nblocking\n$"
                       locked-virtual progress lockfree 1 1 3 - - 2 1 1 - - 1)
  set_tests_properties(planted.progress.${name} PROPERTIES ENVIRONMENT PLANTED_LOCK=${name})
endforeach()
# The arguments that `spanlab explore --scenario collector/weak-sweeping` passes on.
spanlab_planted_test(explore.hasty-settle "in the heap but in no object.*FAILED collector/weak-sweeping"
                     sh -c "$<TARGET_FILE:locked-virtual> explore fast 200000 1 3 collector/weak-sweeping '' 0 3 1 - - 1")
set_tests_properties(planted.explore.hasty-settle PROPERTIES ENVIRONMENT PLANTED_LOCK=none)
spanlab_planted_test(explore.no-restart "FAILED cache/sections[^\n]*(given out twice|all was freed, yet)"
                     sh -c "$<TARGET_FILE:locked-virtual> explore cache=per-cpu 200000 1 3 cache/sections '' 0 3 1 - - 1")
set_tests_properties(planted.explore.no-restart PROPERTIES ENVIRONMENT PLANTED_LOCK=none)
