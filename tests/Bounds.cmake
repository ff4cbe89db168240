# Generated programs on a fake kernel. The allocator is built again, to count its basic blocks.

set(counted_options -fsanitize-coverage=trace-pc -U_FORTIFY_SOURCE)
set(counted_sources ${core_sources} ${variant_sources})
add_library(counted_allocator STATIC ${counted_sources})
target_compile_options(counted_allocator PRIVATE ${counted_options})
add_library(bounds_driver OBJECT bounds/execute.c bounds/generate.c bounds/judge.c bounds/kernel.c
            bounds/main.c bounds/mappings.c ../harness/verify/check/shrink.c ../harness/common/util.c)
target_compile_definitions(bounds_driver PRIVATE SPANLAB_LIB_FROM_BIN="${lib_from_bin}")

function(bounds_program name)
  add_executable(${name} ${ARGN} $<TARGET_OBJECTS:bounds_driver>)
  target_compile_options(${name} PRIVATE ${counted_options} -w)
  target_link_libraries(${name} PRIVATE counted_allocator Threads::Threads ${CMAKE_DL_LIBS})
  foreach(call memset memcpy memcmp pthread_atfork mmap munmap mprotect mremap madvise syscall getpagesize
          sysinfo getrlimit sched_getaffinity sched_getcpu getcpu clock_gettime)
    target_link_options(${name} PRIVATE LINKER:--wrap=${call})
  endforeach()
endfunction()

bounds_program(bounds)
spanlab_test(bounds.quick bounds 1000)
# The page heap gets a part of a growth, and then no metadata for the rest.
spanlab_test(bounds.partial-growth bounds 1 51117)

# The generator with a fault planted in the core. To save time, it starts shortly before the first
# seed that finds the fault.
macro(bounds_fault name finding first_seed)
  file(CONFIGURE OUTPUT planted/${name}.c @ONLY CONTENT "@text@")
  bounds_program(bounds-${name} planted/${name}.c)
  spanlab_planted_test(bounds.${name} "FAILED ${finding}.*The shortest program found has 1?[0-9] steps"
                       bounds-${name} 20000 ${first_seed})
endmacro()

# A span is listed where its pages came from, and no thief looks there.
read_source(core/spans/span.c)
replace_in_source("span->pages = (uint32_t)pages;" "span->pages = (uint32_t)pages;
    SL_EACH_SPAN_SHARD (shard, local->tier)
        span->shard = &shard->pages == span->source ? shard : span->shard;")
replace_in_source("sl_hint_push(tier, &shard->hints[size_class]);" "")
bounds_fault(dead-descriptors metadata 6350)

# A purge has no budget.
read_source(core/spans/purge.c)
replace_in_source("!sl_purge_is_over(purge) && sl_budget_lasts(budget)" "!sl_purge_is_over(purge)")
bounds_fault(endless-purge work 1)

# A new mapping gets huge pages.
read_source(core/spans/large.c)
replace_in_source("sl_huge_pages_ask(own, &grant, 0) == SL_HUGE_NOW" "true")
bounds_fault(sparse-huge-pages resident 1)

# A free leaves the program's guards and advice.
read_source(core/spans/large.c)
replace_in_source("(span->pages >= SL_FRAME_PAGES || sl_large_has(span, SL_MAY_HAVE_ADVICE)) &&" "false &&")
bounds_fault(kept-advice access 1)

# Pages that the kernel refuses to drop count as released.
read_source(core/pages/release.c)
replace_in_source(": sl_renew(tier, shard, run);" ": false;")
bounds_fault(locked-pages "a trim" 4700)

# Each frame that gets a huge page becomes a mapping of its own.
read_source(core/pages/huge_pages.c)
replace_in_source("    advise(frame.first, 1, false);" "    advise(frame.first, 1, frame.first / SL_FRAME_PAGES % 2);")
bounds_fault(split-mappings mappings 1)
