# Faulty variants. Each is a plug-in made from a real source with a piece of text changed, so it
# cannot drift from the real one, and it is in no shipped library.

# These two set `text`.
function(read_source)
  set(text "")
  foreach(file ${ARGN})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${file})
    file(READ ${PROJECT_SOURCE_DIR}/${file} part)
    string(APPEND text "${part}")
  endforeach()
  set(text "${text}" PARENT_SCOPE)
endfunction()

function(replace_in_source right wrong)
  string(REPLACE "${right}" "${wrong}" faulty "${text}")
  if(faulty STREQUAL text)
    message(FATAL_ERROR "cannot plant a fault: its source no longer has '${right}'")
  endif()
  set(text "${faulty}" PARENT_SCOPE)
endfunction()

# Makes the plug-in NAME from SOURCE, with each RIGHT replaced by the next WRONG.
function(plant name source)
  cmake_parse_arguments(PARSE_ARGV 2 arg "" "" "WITH;DEFINE")
  read_source(${arg_WITH} ${source})
  foreach(index RANGE 2 ${ARGC} 2)
    math(EXPR next "${index} + 1")
    if(next GREATER_EQUAL ARGC OR "${ARGV${index}}" MATCHES "^(WITH|DEFINE)$")
      break()
    endif()
    replace_in_source("${ARGV${index}}" "${ARGV${next}}")
  endforeach()
  string(REGEX MATCH "const struct sl_(central|page_heap|lock|cache|release|huge_pages|steal|pacer|marker)_ops ([A-Za-z_]+) =" found "${text}")
  set(registration "SL_PLUGIN(.${CMAKE_MATCH_1}s = {&${CMAKE_MATCH_2}})")
  string(REGEX REPLACE "\\.(release|huge_page|steal)s+ " ".\\1_policies " registration "${registration}")
  string(REGEX REPLACE "\\.name = \"[^\"]+\"" ".name = \"${name}\"" text "${text}")
  foreach(definition ${arg_DEFINE})
    string(REPLACE "=" " " definition ${definition})
    string(PREPEND text "#define ${definition}\n")
  endforeach()
  file(CONFIGURE OUTPUT planted/${name}.c @ONLY
       CONTENT "@text@\n#include <spanlab/plugin.h>\n@registration@;\n")
  add_library(${name} MODULE planted/${name}.c)
  target_compile_options(${name} PRIVATE -w)
  target_link_options(${name} PRIVATE LINKER:-Bsymbolic)
  # A sanitizer's build has only those that its tests load.
  if(SPANLAB_SANITIZER)
    set_target_properties(${name} PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
endfunction()

# The finding must be in the line of the cause, which follows the line that names the check.
# Each check before the one that finds it runs for its whole time, which further options may cut.
function(expect_finding name part finding)
  spanlab_planted_test(${name} "FAILED [^\n]*\n  [^\n]*(${finding})" spanlab check --only ${part} --seconds 10
                       -a plugin=$<TARGET_FILE:${name}> ${ARGN})
endfunction()

# As in `races`, the first report ends the check: a broken structure may then hang or crash.
function(expect_race name part report)
  set_target_properties(${name} PROPERTIES EXCLUDE_FROM_ALL OFF)
  spanlab_planted_test(${name} "${report}.*FAILED.*ThreadSanitizer made a report"
                       spanlab check --only ${part} --seconds 2 -a plugin=$<TARGET_FILE:${name}>)
  set_tests_properties(planted.${name} PROPERTIES ENVIRONMENT TSAN_OPTIONS=halt_on_error=1)
endfunction()

function(expect_schedule name scenario finding)
  spanlab_planted_test(explore.${name} "FAILED ${scenario}/[^\n]*(${finding}).*--replay" spanlab explore
                       --scenario ${scenario} -a ${planted}/${name}.c ${ARGN})
endfunction()

set(spanset variants/central/spanset.c)
set(lockfree variants/central/spanset_lockfree.c)
# Two slots to a block, a spine of one, and indices that are about to wrap.
set(tiny SPANSET_BLOCK_SLOTS=2U SPANSET_FIRST_CAPACITY=1U SPANSET_BUSY_CAPACITY=1U
         SPANSET_FIRST_INDEX=0xffffff00U)

# These two have no fault.
plant(tiny-spanset ${spanset} DEFINE ${tiny})
plant(tiny-lockfree ${lockfree} DEFINE ${tiny})
foreach(name tiny-spanset tiny-lockfree)
  set_target_properties(${name} PROPERTIES EXCLUDE_FROM_ALL OFF)
  spanlab_test(check.${name} spanlab check --only central -a plugin=$<TARGET_FILE:${name}>)
endforeach()

plant(relaxed-publish ${spanset} "span, release)" "span, relaxed)")
plant(no-grace-period ${lockfree} " || !sl_rcu_poll(central->grace_period)" "" DEFINE ${tiny})
plant(aba variants/central/stack.c "seen.generation + 1" "seen.generation")
plant(early-recycling ${spanset} "acq_rel) == set->block_slots - 1"
      "acq_rel) == set->block_slots - 2" DEFINE ${tiny})
plant(short-spine ${spanset} "while (has_memory && !has_block" "if (has_memory && !has_block"
      "if (has_block(set, (uint32_t)span->word))" "if (has_memory)" DEFINE ${tiny})
plant(hasty-miss variants/central/stack.c "            return span;" "            return span;\n        break;")
plant(late-slot ${lockfree} "span = sl_exchange(slot, &closed, acquire);" "span = NULL;")
plant(false-order variants/central/sharded.c "SL_ORDER_ANY" "SL_ORDER_LIFO")
plant(single-sweep variants/central/sharded.c "!victim && pushes == earlier" "!victim")
# Correct, but no longer lock-free.
plant(waiting-pop ${lockfree} "span = try_pop(set);" "static _Atomic bool is_popping;
      while (sl_exchange(&is_popping, true, acquire)) continue;
      span = try_pop(set);\n sl_store(&is_popping, false, release);")
plant(plain-link variants/central/stack.c "sl_watch(&span->next)" "span->next")
plant(no-lock variants/page_heap/treap.c
      "sl_lock_acquire(&heap->lock, thread, &hold);\n    give(heap, run, released);\n    sl_lock_release(&heap->lock, &hold);"
      "give(heap, run, released);" WITH core/pages/ledger.c core/pages/policy_heap.c)
plant(stale-summary variants/page_heap/radix.c "changed && level-- > 0" "changed && level-- > 2")
plant(missed-merge variants/page_heap/freelist.c "if (sl_ledger_is_free(ledger, end))"
      "if (run.pages != 3 && sl_ledger_is_free(ledger, end))")
set(bitmap variants/page_heap/bitmap.c)
plant(unraised-below ${bitmap} "run.first - count_below(call, run.first, CHUNK_PAGES, 0)" "run.first")
plant(kept-part ${bitmap} "if (page > run.first)" "if (false)")
plant(relaxed-free ${bitmap} "seen & ~mask, acquire, relaxed" "seen & ~mask, relaxed, relaxed")
plant(unmarked-summary ${bitmap} "(seen + ONE_MARK) | MARKED" "seen")
# A raise that stops where the summary is high enough is right only until another raiser stalls.
plant(short-raise ${bitmap} "        uint64_t seen = sl_load(summary, seq_cst);\n        while"
      "        uint64_t seen = sl_load(summary, seq_cst);
        if (seen % ONE_MARK == join(seen, bound))\n return;\n while")
set(mcentral variants/central/mcentral.c)
set(locked "    sl_lock_acquire(&central->lock, thread, &hold);\n")
plant(stale-link ${mcentral} "    span->previous = NULL;\n" "")
plant(backward-search ${mcentral} "list == NONEMPTY ?" "list == EMPTY ?")
plant(early-look ${mcentral} "${locked}    bool listed = span->previous != NULL;"
      "    bool listed = span->previous != NULL;\n${locked}"
      "    if (listed)\n" "    if (listed && span->previous)\n")
plant(unlocked-move ${mcentral} "${locked}    unlink_span(span);" "    unlink_span(span);\n${locked}")
set(spin variants/lock/spin.c)
set(try "ck_spinlock_fas_trylock(state)")
plant(test-then-set ${spin} "if (${try})\n        return false;"
      "if (!ck_pr_load_uint(state)) {\n ck_pr_store_uint((unsigned int *)state, 1);\n return false;\n }")
plant(relaxed-unlock ${spin} "ck_spinlock_fas_unlock(state);" "sl_show((unsigned int *)state, 0);")
plant(wide-state ${spin} "ck_spinlock_fas_unlock(state);" "((char *)state)[8] = 0;\n ck_spinlock_fas_unlock(state);")
plant(false-wait ${spin} "return false;" "return true;")
plant(lost-wake variants/lock/futex.c "sl_mutex_release(state);" "sl_store((_Atomic uint32_t *)state, 0, release);")
set(span variants/cache/span.c)
plant(over-spill ${span} "{bin->depth, direct" "{bin->span_objects, direct")
plant(empty-batch ${span} "{bin->span_objects, bin->span_objects," "{bin->span_objects, bin->span_objects / 8,")
plant(undeclared-state ${span} "(void)cache;" "((char *)cache->state)[bin->size_class] = 1;")
plant(over-reuse variants/cache/mcache.c "/ 100" "/ 50")
plant(shared-count ${span} "bool first = " "static volatile uint64_t refills;\n refills++;\n bool first = ")
plant(over-release variants/release/decay.c ".pages = heap->idle_pages -" ".pages = heap->idle_pages + 1 -")
plant(hoarding variants/release/peak.c "peaks->pages[(epoch - age) % EPOCHS] = 0;" "continue;")
plant(no-wait variants/release/peak.c "ms / EPOCHS + 1" "ms / EPOCHS / 10000")
plant(short-state variants/release/decay.c "sizeof(struct decay)" "sizeof(struct decay) - 8")
plant(static-savings variants/huge_pages/dense.c "*paid_pages = run->state;" "*paid_pages = &savings;"
      "enum { OBJECT_BYTES" "static uint64_t savings;\nenum { OBJECT_BYTES")
plant(odd-answer variants/huge_pages/always.c "return SL_HUGE_NOW;" "return run->frames;")
plant(backward-idleness variants/steal/idle.c "unused_mib >= " "unused_mib < ")
set(step variants/pacer/step.c)
plant(late-trigger ${step} "*share, 0.95)" "*share, 1.05)")
plant(ignored-limit ${step} "sl_gogc_goal(heap, heap->root_bytes)" "2 * heap->marked_bytes + 1")
plant(creeping-goal ${step} "sl_gogc_goal(heap, heap->root_bytes)"
      "sl_max(sl_gogc_goal(heap, 0), sl_min(heap->limit_bytes, heap->last ? heap->last->plan.goal_bytes + (1 << 20) : 0))")
set(cons_mark variants/pacer/cons_mark.c)
plant(spent-deadline ${cons_mark} "return sl_soft_deadline(cycle, due, most_work_bytes);"
      "return (struct sl_deadline){cycle->last_work_bytes, due.heap_bytes};")
plant(writing-deadline ${cons_mark} "    uint64_t most_work_bytes =" "((struct history *)cycle->state)->count++;\n uint64_t most_work_bytes =")
set(green_tea variants/marker/green_tea.c)
set(depth_first variants/marker/depth_first.c)
plant(short-object ${depth_first} "done < bytes / 8; done += 64" "done < 1; done += 64")
plant(conservative ${depth_first} "sl_pointer_bits(span, first + done, sl_min(bytes / 8 - done, 64))"
      "sl_bit_range(0, sl_min(bytes / 8 - done, 64))")
plant(needs-memory ${depth_first} "        sl_defer_objects(tracer->marking, span, index / 64, bit);"
      "if (!span->reciprocal)\n sl_defer_objects(tracer->marking, span, index / 64, bit);")
plant(no-budget ${green_tea} "bytes < budget_bytes && " "")
plant(unreported-work ${green_tea} "    return bytes;" "    return bytes / 2;")
plant(uncounted-marks ${green_tea} "sl_mark_objects(tracer->marking, span, word, found[word]);"
      "sl_fetch_or(&span->words[word].marked, found[word], relaxed);")
# The span still counts as queued while its objects are taken, so one that is deferred just then is lost.
plant(lost-mark ${green_tea} "sl_take_deferred_words(span);" "sl_load(&span->deferred_words, acquire);"
      "sl_take_deferred(marking, span, word));\n    }" "sl_take_deferred(marking, span, word));\n    }\n sl_take_deferred_words(span);")
plant(deaf-spinner variants/lock/spinbit.c "seen & SPINNING ? seen - LOCKED : 0" "seen & SPINNING")
# It declares buddies, and serves only every second one.
plant(false-buddy examples/aligned_fit.c "sl_max(step, block))" "sl_max(step, 2 * block))"
      "SL_PLUGIN(.page_heaps = {&aligned_fit});" "")

if(SPANLAB_SANITIZER STREQUAL "thread")
  # A relaxed order leaves the checker's own data unguarded. The others race inside the plug-in.
  set(in_checker "SUMMARY: ThreadSanitizer: data race [^ ]*harness/verify/check/")
  expect_race(relaxed-unlock lock ${in_checker})
  expect_race(relaxed-publish central ${in_checker})
  expect_race(relaxed-free page-heap ${in_checker})
  expect_race(shared-count cache "data race.*planted/shared-count.c")
  expect_race(plain-link central "data race.*planted/plain-link.c")
  expect_race(unlocked-move central "data race.*planted/unlocked-move.c")
  expect_race(no-lock page-heap "data race.*planted/no-lock.c")
elseif(NOT SPANLAB_SANITIZER)
  foreach(name no-grace-period aba)
    expect_finding(${name} central "a span was lost|popped twice|wrong list|never empty|[FL]IFO")
  endforeach()
  expect_finding(early-recycling central "FIFO order asks for")
  # Its push goes past the end of the spine, so here the crash is the fault. `explore` finds the lost span.
  spanlab_planted_test(short-spine "ok  [^\n]*with one thread.*FAILED [^\n]*\n  (it crashed: Seg|it hung|a span was lost)"
                       spanlab check --only central --seconds 10 -a plugin=$<TARGET_FILE:short-spine>)
  expect_finding(stale-link central "remove says that span .* is in a list.*The shortest history found"
                 --seconds 0.01)
  expect_finding(backward-search central "search is out of order" --seconds 0.01)
  # A span that is unlinked twice comes out twice, or leaves a link that the next call crashes on.
  spanlab_planted_test(early-look "agree with a model\nFAILED [^\n]*among threads, unlinking[^\n]*\n  [^\n]*(came out twice|it crashed)"
                       spanlab check --only central --seconds 3 -a plugin=$<TARGET_FILE:early-look>)
  expect_finding(over-reuse cache "reuse_objects asks for")
  expect_finding(test-then-set lock "got the lock while")
  expect_finding(wide-state lock "wrote past the end of its 8 bytes")
  expect_finding(false-wait lock "says that it had to wait")
  spanlab_planted_test(lost-wake "FAILED.*all waiters wake.*hung" spanlab check --only lock --seconds 0.01
                       -a plugin=$<TARGET_FILE:lost-wake>)
  expect_finding(over-spill cache "overflow spills .*The shortest history found")
  expect_finding(empty-batch cache "a batch of 0")
  expect_finding(undeclared-state cache "decay wrote past the 0 bytes")
  expect_finding(over-release release-policy "are idle.*The shortest history found")
  expect_finding(hoarding release-policy "it still keeps 4096 MiB")
  expect_finding(no-wait release-policy "its wait_ms is 0")
  expect_finding(short-state release-policy "it wrote past the")
  expect_finding(static-savings huge-pages "the same calls got two answers")
  expect_finding(odd-answer huge-pages "which is no enum sl_huge")
  expect_finding(backward-idleness steal "but only 0 for one less")
  expect_finding(late-trigger pacer "is not between the")
  expect_finding(ignored-limit pacer "is over the limit")
  expect_finding(creeping-goal pacer "its goal is still rising")
  expect_finding(spent-deadline pacer "bytes of work, but")
  expect_finding(writing-deadline pacer "deadline.. wrote its state")
  foreach(name short-object needs-memory)
    expect_finding(${name} marker "a reachable object .* was not marked")
  endforeach()
  expect_finding(conservative marker "an unreachable object .* was marked")
  expect_finding(no-budget marker "a call with a budget of")
  expect_finding(unreported-work marker "bytes to scan, but reported")
  expect_finding(uncounted-marks marker "bytes as marked, but")
  expect_finding(false-buddy page-heap "were its parts merged")
  expect_finding(hasty-miss central "never empty")
  expect_finding(late-slot central "a span was lost")
  expect_finding(false-order central "not linearizable as LIFO|LIFO order asks for")
  foreach(name stale-summary missed-merge unraised-below)
    expect_finding(${name} page-heap "(were its parts merged|fit would take).*The shortest history found")
  endforeach()
endif()

# qemu-user cannot give virtual cores their addresses.
if(NOT SPANLAB_SANITIZER AND NOT CMAKE_CROSSCOMPILING)
  set(planted plugin=${CMAKE_CURRENT_BINARY_DIR}/planted)
  expect_schedule(no-grace-period central "use after reclamation")
  expect_schedule(aba central "popped twice|a span was lost")
  expect_schedule(early-recycling central "deadlock.*is left at early-recycling.c:[0-9]+ in pop")
  expect_schedule(early-look central "came out twice")
  foreach(name short-spine late-slot)
    expect_schedule(${name} central "a span was lost")
  endforeach()
  foreach(name hasty-miss single-sweep)
    expect_schedule(${name} central "the list was never empty")
  endforeach()
  set(briefly --memory-model sc --schedules 20000)
  expect_schedule(no-lock page-heap "pages were freed, but" ${briefly})
  expect_schedule(kept-part page-heap "pages were freed, but" ${briefly})
  foreach(name unmarked-summary short-raise)
    expect_schedule(${name} page-heap "such a run was free all along" ${briefly})
  endforeach()
  expect_schedule(test-then-set lock "got the lock while")
  expect_schedule(lost-wake lock "deadlock: all threads sleep")
  expect_schedule(unlocked-move collector "it crashed.*at unlocked-move.c:[0-9]+ in move")
  expect_schedule(deaf-spinner lock "deadlock: all threads sleep")
  spanlab_planted_test(explore.lost-mark "is reachable, but cycle [0-9]+ did not mark it.*FAILED collector/"
                       spanlab explore --scenario collector/two-markers -a ${planted}/lost-mark.c)
  foreach(scenario cache heap)
    spanlab_test(explore.per-cpu.${scenario} spanlab explore --scenario ${scenario} --schedules 2000 -a cache=per-cpu)
  endforeach()
  expect_schedule(over-spill cache "overflow spills")
  spanlab_test(explore.restless spanlab explore --scenario cache --schedules 5000
               -a plugin=${CMAKE_CURRENT_SOURCE_DIR}/variants/restless_cache.c)
  set_tests_properties(planted.explore.no-lock PROPERTIES ENVIRONMENT CFLAGS=-I${PROJECT_SOURCE_DIR})
  spanlab_planted_test(explore.no-barrier "is reachable, but cycle [0-9]+ did not mark it.*FAILED collector/"
                       spanlab explore --scenario collector --schedules 20000 -a go1.15,barrier=off)
  spanlab_planted_test(progress.waiting-pop "in pop\n.*blocking\n$" spanlab progress
                       -a ${planted}/waiting-pop.c)
  spanlab_planted_test(progress.short-raise "is frozen before.*no verdict.*alloc failed" spanlab progress
                       --scope page-heap -a ${planted}/short-raise.c)
  include(Progress.cmake)
  foreach(name tiny-spanset tiny-lockfree)
    spanlab_test(explore.${name} spanlab explore --scenario central --schedules 50000
                 -a ${planted}/${name}.c)
  endforeach()
  foreach(keys lockfree go1.8,lock=mcs go1.13,lock=ticket,central=sharded,barrier=deletion go1.14 go1.15 go1.26
          go1.15,central=stack,barrier=insertion go1.15,central=spanset-lockfree,lock=spin)
    spanlab_test(explore.${keys} spanlab explore --schedules 10000 -a ${keys})
  endforeach()
endif()

# Delays, for test_why.py: in a plug-in for each tier, and in a copy of the drop-in for its fast path.
if(NOT SPANLAB_SANITIZER)
  set(delay tests/harness/delay.h)
  plant(delayed-central variants/central/mutex.c "    struct sl_span_link *span = head->next;"
        "delay(\"central\", SPIN); delay(\"asleep\", SLEEP); delay(\"kernel\", SYSTEM_CALLS); struct sl_span_link *span = head->next;"
        WITH ${delay})
  plant(delayed-pages variants/page_heap/freelist.c "    list_run(index, ledger, first, end);"
        "delay(\"page heap\", SPIN); list_run(index, ledger, first, end);" WITH ${delay})
  plant(delayed-cache variants/cache/span.c "    bool first =" "delay(\"cache\", SPIN); bool first =" WITH ${delay})
  plant(delayed-lock variants/lock/spin.c "    if (ck_spinlock_fas_trylock"
        "delay(\"lock\", SPIN); if (ck_spinlock_fas_trylock" WITH ${delay})
  read_source(malloc/malloc.c)
  replace_in_source("    return alloc(bytes);" "delay(\"fast path\", SPIN); return alloc(bytes);")
  file(CONFIGURE OUTPUT planted/malloc/malloc.c @ONLY CONTENT "#include \"@delay@\"\n@text@")
  set(others ${preload_sources})
  list(FILTER others EXCLUDE REGEX "/malloc\\.c$")
  add_library(delayed-malloc MODULE planted/malloc/malloc.c ${others} ${library_objects})
  target_compile_options(delayed-malloc PRIVATE -w -fexceptions -fvisibility=hidden)
  target_link_options(delayed-malloc PRIVATE LINKER:-z,nodelete LINKER:-z,initfirst LINKER:-z,now LINKER:-Bsymbolic-functions)
  add_executable(delayed_program harness/delayed_program.c)
endif()
