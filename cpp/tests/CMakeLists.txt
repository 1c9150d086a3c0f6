# core_test.cpp is that of release 0.1.0, so it shows that the installed headers still serve.
foreach(test core convolution shortcuts)
  add_executable(${test}_test ${test}_test.cpp)
  target_link_libraries(${test}_test PRIVATE upwindx::core)
  foreach(name baseline emulated avx2 avx512)
    add_test(NAME ${test}_${name} COMMAND ${test}_test)
    set_tests_properties(${test}_${name} PROPERTIES ENVIRONMENT UPWINDX_SIMD=${name}
                                                    SKIP_RETURN_CODE 77)
  endforeach()
endforeach()
target_include_directories(convolution_test PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)

add_executable(extension_test extension_test.cpp)
target_link_libraries(extension_test PRIVATE upwindx::core)
target_include_directories(extension_test PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
add_test(NAME extension COMMAND extension_test)
