cmake_minimum_required(VERSION 3.21)
project(spanlab VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "A laboratory for concurrent memory allocators")

set(SPANLAB_SANITIZER "" CACHE STRING "thread, address, fuzzer, or nothing")
option(SPANLAB_HARNESS "Build the spanlab program, which needs the libraries that docs/installing.md lists"
       ${PROJECT_IS_TOP_LEVEL})
option(SPANLAB_INSTALL "Add rules to install spanlab" ${PROJECT_IS_TOP_LEVEL})
option(SPANLAB_TESTS "Build the tests" OFF)
option(SPANLAB_WERROR "Treat warnings as errors" OFF)
if(SPANLAB_TESTS AND NOT SPANLAB_HARNESS)
  message(FATAL_ERROR "SPANLAB_TESTS needs SPANLAB_HARNESS")
endif()

# Inside another project, these are that project's to decide.
if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
  endif()
  set(CMAKE_C_FLAGS_RELEASE "-O2 -g")
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()

include(GNUInstallDirs)
include(cmake/Dependencies.cmake)
include(cmake/Flags.cmake)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(generated ${PROJECT_BINARY_DIR}/generated)

include(cmake/Libraries.cmake)
if(SPANLAB_HARNESS)
  include(cmake/Harness.cmake)
endif()
if(SPANLAB_HARNESS AND NOT SPANLAB_SANITIZER)
  include(cmake/Virtual.cmake)
endif()
if(SPANLAB_INSTALL)
  include(cmake/Install.cmake)
endif()

if(SPANLAB_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
