find_package(benchmark REQUIRED)
add_executable(core_bench core_bench.cpp kernel_bench.cpp peaks.cpp)
target_include_directories(core_bench PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
target_link_libraries(core_bench PRIVATE upwindx::core benchmark::benchmark_main)
# The peaks are this machine's, whatever the library was built for.
set_source_files_properties(peaks.cpp PROPERTIES COMPILE_OPTIONS "-march=native;-ffp-contract=fast")
