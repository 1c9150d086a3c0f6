add_executable(core_test core_test.cpp)
target_link_libraries(core_test PRIVATE upwindx::core)

foreach(name baseline emulated avx2 avx512)
  add_test(NAME core_${name} COMMAND core_test)
  set_tests_properties(core_${name} PROPERTIES ENVIRONMENT UPWINDX_SIMD=${name} SKIP_RETURN_CODE 77)
endforeach()
