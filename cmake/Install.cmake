# Every installed file finds the others by a relative path, so the tree works from any prefix.
include(CMakePackageConfigHelpers)

set_target_properties(spanlab_shared PROPERTIES EXPORT_NAME spanlab)
set_target_properties(spanlab_static PROPERTIES EXPORT_NAME static)
install(TARGETS spanlab_shared spanlab_static EXPORT spanlab)
install(DIRECTORY core/include/spanlab TYPE INCLUDE)
if(NOT SPANLAB_SANITIZER)
  set_target_properties(spanlab_malloc PROPERTIES EXPORT_NAME malloc)
  set_target_properties(spanlab_malloc_static PROPERTIES EXPORT_NAME malloc-static)
  install(TARGETS spanlab_malloc spanlab_malloc_static EXPORT spanlab)
endif()

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/spanlab)
install(EXPORT spanlab NAMESPACE spanlab:: FILE spanlabTargets.cmake DESTINATION ${package_dir})
write_basic_package_version_file(${generated}/spanlabConfigVersion.cmake
                                 COMPATIBILITY AnyNewerVersion)
install(FILES packaging/spanlabConfig.cmake ${generated}/spanlabConfigVersion.cmake
        DESTINATION ${package_dir})

file(RELATIVE_PATH include_from_lib ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(TRANSFORM CK_INCLUDE_DIRS PREPEND " -isystem " OUTPUT_VARIABLE ck_flags)
list(JOIN ck_flags "" ck_flags)
configure_file(packaging/spanlab.pc.in ${generated}/spanlab.pc @ONLY)
install(FILES ${generated}/spanlab.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(NOT SPANLAB_HARNESS)
  return()
endif()
install(TARGETS spanlab)
if(NOT SPANLAB_SANITIZER)
  install(TARGETS spanlab-worker spanlab-serving-check spanlab-clock spanlab-endings spanlab-thp spanlab-operators
          spanlab-record spanlab-virtual spanlab-hooks DESTINATION ${CMAKE_INSTALL_LIBDIR}/spanlab)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/spanlab-cc ${PROJECT_BINARY_DIR}/spanlab-c++ TYPE BIN)
endif()

# `spanlab races` builds these again, with ThreadSanitizer.
set(source_dir ${CMAKE_INSTALL_LIBDIR}/spanlab/source)
install(DIRECTORY cmake core harness malloc packaging variants DESTINATION ${source_dir})
install(FILES CMakeLists.txt LICENSE README.md DESTINATION ${source_dir})
install(PROGRAMS ${companions} DESTINATION ${CMAKE_INSTALL_LIBDIR}/spanlab)
install(DIRECTORY examples DESTINATION ${CMAKE_INSTALL_DATADIR}/spanlab)

install(FILES packaging/spanlab.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES packaging/spanlab.bash RENAME spanlab
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(PROGRAMS packaging/slurm-sweep.sh DESTINATION ${CMAKE_INSTALL_DATADIR}/spanlab)
install(FILES README.md CHANGELOG.md LICENSE TYPE DOC)
install(FILES LICENSE RENAME copyright TYPE DOC)
install(DIRECTORY docs results TYPE DOC)

if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The spanlab authors")
# Not stripped: explore, progress and simulate name source lines.
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "It rebuilds the Go runtime's allocator from interchangeable parts, and\nmeasures them beside other mallocs.")
# dpkg-shlibdeps finds the libraries. gnuplot is run, not linked.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuplot-nox | gnuplot-qt | gnuplot-x11")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libjemalloc2, libtcmalloc-minimal4, libmimalloc2.0 | libmimalloc3, libgc1")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "golang-go, gcc, make, cmake, pkg-config, libck-dev, liburcu-dev, libhwloc-dev, libjansson-dev, libgsl-dev, libzstd-dev, libdw-dev, libcapstone-dev, libglib2.0-dev, libicu-dev, libcsv-dev")
include(CPack)
