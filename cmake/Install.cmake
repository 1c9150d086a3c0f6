# The core as a CMake package: find_package(upwindx) gives the target upwindx::core.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/upwindx)
set_target_properties(upwindx_core PROPERTIES EXPORT_NAME core)
install(TARGETS upwindx_core EXPORT upwindxTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/ TYPE INCLUDE)
install(EXPORT upwindxTargets NAMESPACE upwindx:: DESTINATION ${package_folder})

configure_file(cmake/upwindxConfig.cmake.in upwindxConfig.cmake @ONLY)
write_basic_package_version_file(upwindxConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/upwindxConfig.cmake
              ${PROJECT_BINARY_DIR}/upwindxConfigVersion.cmake DESTINATION ${package_folder})
