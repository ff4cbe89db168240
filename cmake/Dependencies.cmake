# The libraries that spanlab stands on. They may be in private prefixes, as from Spack or modules.

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
include(CheckCSourceCompiles)

# Of these two, only the headers are used.
pkg_check_modules(CK REQUIRED ck)
pkg_check_modules(URCU REQUIRED liburcu-bp)
set(modules ck liburcu-bp)
if(SPANLAB_HARNESS)
  pkg_check_modules(HWLOC REQUIRED IMPORTED_TARGET hwloc>=2)
  pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson>=2.11)
  pkg_check_modules(GSL REQUIRED IMPORTED_TARGET gsl)
  pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd>=1.4)
  pkg_check_modules(DW REQUIRED IMPORTED_TARGET libdw)
  pkg_check_modules(CAPSTONE REQUIRED IMPORTED_TARGET capstone)
  pkg_check_modules(GLIB REQUIRED IMPORTED_TARGET glib-2.0>=2.56)
  # So that a call which RHEL 8 lacks draws a warning here.
  set_property(TARGET PkgConfig::GLIB APPEND PROPERTY INTERFACE_COMPILE_DEFINITIONS
               GLIB_VERSION_MIN_REQUIRED=GLIB_VERSION_2_56 GLIB_VERSION_MAX_ALLOWED=GLIB_VERSION_2_56)
  pkg_check_modules(ICU REQUIRED IMPORTED_TARGET icu-uc)
  list(APPEND modules hwloc jansson gsl libzstd libdw libelf capstone glib-2.0 icu-uc)
  # libcsv has no file for pkg-config.
  find_path(CSV_INCLUDE_DIR csv.h REQUIRED)
  find_library(CSV_LIBRARY csv REQUIRED)
  get_filename_component(csv_folder ${CSV_LIBRARY} DIRECTORY)
endif()

# pkg-config hides the folders that CPATH names, and those may not be set where spanlab is used.
pkg_get_variable(ck_headers ck includedir)
list(APPEND CK_INCLUDE_DIRS ${ck_headers})
list(REMOVE_DUPLICATES CK_INCLUDE_DIRS)
list(REMOVE_ITEM CK_INCLUDE_DIRS /usr/include ${CMAKE_SYSROOT}/usr/include)

set(system_folder "^(/usr)?/lib(64|/[^/]*-linux-[^/]*)?/?$")
set(private_library_dirs ${csv_folder})
list(FILTER private_library_dirs EXCLUDE REGEX ${system_folder})
set(module_dirs "")
foreach(module ${modules})
  pkg_get_variable(folder ${module} libdir)
  if(NOT folder MATCHES ${system_folder})
    list(APPEND private_library_dirs ${folder})
    pkg_get_variable(folder ${module} pcfiledir)
    list(APPEND module_dirs ${folder})
  endif()
endforeach()
list(APPEND private_library_dirs ${SPANLAB_PEER_DIRS})
list(REMOVE_DUPLICATES private_library_dirs)
list(REMOVE_DUPLICATES module_dirs)

set(CMAKE_REQUIRED_INCLUDES ${CK_INCLUDE_DIRS})
check_c_source_compiles("#include <ck_pr.h>
#ifndef CK_F_PR_CAS_PTR_2_VALUE
#error
#endif
int main(void) { return 0; }" SPANLAB_HAS_PAIR_CAS)
unset(CMAKE_REQUIRED_INCLUDES)
if(NOT SPANLAB_HAS_PAIR_CAS)
  message(NOTICE "Concurrency Kit has no double-width CAS here, so the central 'stack' is left out")
endif()
