# Run at each build. It rewrites the header only when the commit has changed.
cmake_minimum_required(VERSION 3.21)
set(commit "unknown")
if(EXISTS "${SOURCE}/.git")
  execute_process(COMMAND git describe --always --dirty --abbrev=12 WORKING_DIRECTORY "${SOURCE}"
                  OUTPUT_VARIABLE described OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(described)
    set(commit "${described}")
  endif()
endif()
file(CONFIGURE OUTPUT "${HEADER}" CONTENT "#define SPANLAB_COMMIT \"@commit@\"\n" @ONLY)
