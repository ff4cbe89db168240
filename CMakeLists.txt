cmake_minimum_required(VERSION 3.21)
project(spanlab VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "A laboratory for concurrent memory allocators")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()
set(SPANLAB_SANITIZER "" CACHE STRING "thread, address, or nothing")
option(SPANLAB_TESTS "Build the tests" OFF)
option(SPANLAB_WERROR "Treat warnings as errors" OFF)

include(GNUInstallDirs)
include(cmake/Flags.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(CK REQUIRED ck)
pkg_check_modules(HWLOC REQUIRED IMPORTED_TARGET hwloc>=2)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(GSL REQUIRED IMPORTED_TARGET gsl)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(URCU REQUIRED liburcu-bp)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

include(cmake/Libraries.cmake)
include(cmake/Harness.cmake)
if(NOT SPANLAB_SANITIZER)
  include(cmake/Virtual.cmake)
endif()
include(cmake/Install.cmake)

if(SPANLAB_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
