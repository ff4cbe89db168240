# The spanlab program, the worker that it starts for each measurement, and its preloaded helpers.

list(JOIN module_dirs : module_path)
list(JOIN CK_INCLUDE_DIRS : ck_path)
set_source_files_properties(harness/common/dependencies.c PROPERTIES COMPILE_DEFINITIONS
                            "SPANLAB_PKG_CONFIG_PATH=\"${module_path}\";SPANLAB_CK_INCLUDE_PATH=\"${ck_path}\";\
SPANLAB_CSV_INCLUDE_PATH=\"${CSV_INCLUDE_DIR}\";SPANLAB_CSV_LIBRARY_PATH=\"${csv_folder}\"")
# An RPATH and not a RUNPATH, so that it holds for the libraries' own libraries too.
set(rpath_options "")
foreach(folder ${private_library_dirs})
  list(APPEND rpath_options -Wl,--disable-new-dtags,-rpath,${folder})
endforeach()

add_custom_target(spanlab_commit BYPRODUCTS ${generated}/spanlab_commit.h VERBATIM
                  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR}
                          -DHEADER=${generated}/spanlab_commit.h
                          -P ${PROJECT_SOURCE_DIR}/cmake/Commit.cmake)

# A short loop that straddles two lines can take twice as long, by the link order alone.
set(aligned_loops -falign-loops=64)

# A program gets only the files that it calls, and only their libraries: the worker must stay small.
file(GLOB common_sources CONFIGURE_DEPENDS harness/common/*.c)
add_library(spanlab_common STATIC ${common_sources})
spanlab_source_target(spanlab_common)
file(RELATIVE_PATH lib_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(spanlab_common PRIVATE SPANLAB_LIB_FROM_BIN="${lib_from_bin}")
target_link_libraries(spanlab_common PUBLIC PkgConfig::DW PkgConfig::GLIB PkgConfig::ICU ${CSV_LIBRARY} PkgConfig::JANSSON
                      PkgConfig::CAPSTONE m)
target_include_directories(spanlab_common SYSTEM PRIVATE ${CSV_INCLUDE_DIR})
target_link_options(spanlab_common INTERFACE LINKER:--as-needed ${rpath_options})

file(GLOB_RECURSE workload_sources CONFIGURE_DEPENDS harness/workloads/*.c harness/worker/*.c harness/results/metrics.c)
list(FILTER workload_sources EXCLUDE REGEX "/(main|clock|endings|operators|serving_check|thp)\\.c$")
add_library(spanlab_workloads STATIC ${workload_sources})
spanlab_source_target(spanlab_workloads)
target_compile_options(spanlab_workloads PRIVATE -fno-builtin-malloc -fno-builtin-calloc
                       -fno-builtin-realloc -fno-builtin-free ${aligned_loops})
target_link_libraries(spanlab_workloads PUBLIC spanlab_common spanlab_static Threads::Threads ${CMAKE_DL_LIBS})

file(GLOB_RECURSE harness_sources CONFIGURE_DEPENDS harness/results/*.c harness/machine/*.c
     harness/recordings/*.c harness/verify/*.c harness/measure/*.c harness/report/*.c harness/studies/*.c)
list(FILTER harness_sources EXCLUDE REGEX "/(escapes|recorder|metrics)\\.c$")
set_source_files_properties(harness/studies/calibrate/core.c PROPERTIES COMPILE_OPTIONS ${aligned_loops})
add_library(spanlab_harness STATIC ${harness_sources})
spanlab_source_target(spanlab_harness)
add_dependencies(spanlab_harness spanlab_commit)
target_include_directories(spanlab_harness PRIVATE ${generated})
target_compile_definitions(spanlab_harness PRIVATE
                           SPANLAB_COMPILER="${CMAKE_C_COMPILER_ID} ${CMAKE_C_COMPILER_VERSION}")
target_link_libraries(spanlab_harness PUBLIC spanlab_workloads PkgConfig::HWLOC PkgConfig::GSL
                      PkgConfig::ZSTD rt
                      :libstdc++.so.6) # for its demangler

file(GLOB cli_sources CONFIGURE_DEPENDS harness/cli/*.c)
add_executable(spanlab ${cli_sources})
spanlab_source_target(spanlab)
target_link_libraries(spanlab PRIVATE spanlab_harness)
# Plug-ins find the sl_ functions here. In the worker, they find those of the drop-in.
set_target_properties(spanlab PROPERTIES ENABLE_EXPORTS ON)

# `races` waits for this build, so what runs no threads on a heap is not optimised.
if(SPANLAB_SANITIZER STREQUAL "thread")
  set(cold_sources ${harness_sources} ${cli_sources})
  list(FILTER cold_sources EXCLUDE REGEX "/harness/(verify|studies/heap_picture)/")
  set_source_files_properties(${cold_sources} PROPERTIES COMPILE_OPTIONS "-O0;-g1")
endif()

# What the program looks for beside itself. The script finds the sources from where it really lies.
set(companions scripts/races.sh scripts/prepare-go.sh scripts/build-peer.sh harness/virtual/compilers/spanlab-as
               harness/measure/peers/workloads.go harness/measure/peers/shapes.go harness/measure/peers/metrics.go
               harness/measure/peers/memstats.go results/published/go-allockib.csv results/published/counters.csv
               results/published/two-stacks.csv results/published/two_stacks.c results/published/xmalloc-test.csv)
file(GLOB data CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} harness/machine/profiles/*.json
     harness/measure/applications/*)
list(APPEND companions ${data})
foreach(path ${companions})
  get_filename_component(name ${path} NAME)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${path} ${PROJECT_BINARY_DIR}/${name} SYMBOLIC)
endforeach()

if(NOT SPANLAB_SANITIZER)
  add_executable(spanlab-worker harness/worker/main.c)
  target_link_libraries(spanlab-worker PRIVATE spanlab_workloads)
  # A workload's plug-in finds these here, and no sl_ function hides one of the drop-in's.
  target_link_options(spanlab-worker PRIVATE LINKER:--dynamic-list=${PROJECT_SOURCE_DIR}/harness/worker/exports.list)
  add_library(spanlab-serving-check MODULE harness/worker/serving_check.c)
  add_library(spanlab-clock MODULE harness/worker/clock.c)
  add_library(spanlab-endings MODULE harness/worker/endings.c)
  add_library(spanlab-thp MODULE harness/worker/thp.c)
  target_link_options(spanlab-thp PRIVATE LINKER:-z,now)
  add_library(spanlab-operators MODULE harness/worker/operators.c)
  add_library(spanlab-record MODULE harness/recordings/recorder.c harness/recordings/escapes.c
              harness/worker/operators.c)
  foreach(target spanlab-operators spanlab-record)
    target_compile_options(${target} PRIVATE -fexceptions)
    target_link_options(${target} PRIVATE LINKER:-z,initfirst LINKER:-z,now LINKER:-z,separate-code)
  endforeach()
  foreach(target spanlab-worker spanlab-serving-check spanlab-clock spanlab-endings spanlab-thp spanlab-operators
          spanlab-record)
    spanlab_source_target(${target})
    set_target_properties(${target} PROPERTIES PREFIX "")
    target_link_libraries(${target} PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
  endforeach()
endif()
