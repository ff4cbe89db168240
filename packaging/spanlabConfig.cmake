# Defines spanlab::spanlab (shared), spanlab::static and spanlab::malloc (the drop-in).
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/spanlabTargets.cmake")
