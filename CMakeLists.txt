cmake_minimum_required(VERSION 3.20...4.1)
file(STRINGS python/upwindx/__init__.py version REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
project(upwindx VERSION ${version} LANGUAGES CXX)

option(UPWINDX_PYTHON "Build the Python extension" OFF)
option(UPWINDX_BENCHMARKS "Build the C++ benchmarks, which need Google Benchmark" OFF)
set(UPWINDX_FFT "" CACHE STRING "Ignored")
option(UPWINDX_TESTS "Build the C++ tests, and the core with them, under sanitizers" OFF)
option(CMAKE_UNITY_BUILD "Compile the sources in groups" ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

if(UPWINDX_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
endif()
include(cmake/Eigen.cmake)
find_package(Threads REQUIRED)
find_package(OpenMP COMPONENTS CXX)

# Only the kernels fuse multiply-adds, and explicitly, so that results are reproducible.
add_compile_options(-Wall -Wextra -Wno-psabi -Wno-missing-field-initializers -ffp-contract=off)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "/simd/loops/")

# No installed header leads to these sources, so the C++ tests would gain nothing from compiling
# them again under the sanitizers.
string(JOIN "|" python_only adjoint/ graph/ equations/transport/ "equations/.*record" fields/formula
       "formula/(derivative|enclosure|hoisting)" filter/radial)
set(python_only_sources ${core_sources})
list(FILTER python_only_sources INCLUDE REGEX "/cpp/src/(${python_only})")
list(REMOVE_ITEM core_sources ${python_only_sources})
add_library(upwindx_python_only OBJECT ${python_only_sources})
target_include_directories(upwindx_python_only PRIVATE cpp/include cpp/src)
set_target_properties(upwindx_python_only PROPERTIES UNITY_BUILD_BATCH_SIZE 0)

if(UPWINDX_TESTS AND NOT CMAKE_CROSSCOMPILING) # the sanitizers do not run under an emulator
  # AddressSanitizer stops at a null pointer too, and its own check is slow to compile.
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize=null,vptr
                 -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS -DEIGEN_NO_DEBUG)
  add_link_options(${sanitizers})
  include(CheckCXXSourceRuns)
  check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"avx512dq\"); }" has_avx512)
endif()

add_library(upwindx_core STATIC ${core_sources} $<TARGET_OBJECTS:upwindx_python_only>)
add_library(upwindx::core ALIAS upwindx_core)
# Most of the time goes into headers, so the sources are compiled in groups. Private names must
# differ within a group. -DCMAKE_UNITY_BUILD=OFF compiles each file alone, for quick small changes.
foreach(source ${core_sources})
  file(STRINGS ${source} eigen_headers REGEX "^#include <Eigen")
  set(group common)
  if(eigen_headers)
    set(group eigen)
  elseif(source MATCHES "/cpp/src/(convolution|fields|equations|time|parallel|front)/")
    set(group solver)
  endif()
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
endforeach()
set_target_properties(upwindx_core PROPERTIES UNITY_BUILD_MODE GROUP)
target_compile_features(upwindx_core PUBLIC cxx_std_20)
target_include_directories(upwindx_core PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
target_include_directories(upwindx_core PRIVATE cpp/src)
target_link_libraries(upwindx_core PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen> Threads::Threads)
if(OpenMP_CXX_FOUND)
  target_link_libraries(upwindx_core PRIVATE OpenMP::OpenMP_CXX)
else()
  message(WARNING "OpenMP was not found, so upwindx will run on one thread")
endif()

# One copy of the kernels for each instruction set; cpp/src/simd/dispatch.cpp picks one at run time.
function(add_kernels name)
  add_library(upwindx_${name} OBJECT cpp/src/simd/loops/table.cpp)
  set_target_properties(upwindx_${name} PROPERTIES UNITY_BUILD OFF)
  target_include_directories(upwindx_${name} PRIVATE cpp/include cpp/src)
  target_compile_definitions(upwindx_${name} PRIVATE UPWINDX_TARGET=${name})
  target_compile_options(upwindx_${name} PRIVATE -falign-loops=32 ${ARGN})
  target_sources(upwindx_core PRIVATE $<TARGET_OBJECTS:upwindx_${name}>)
  target_compile_definitions(upwindx_core PRIVATE UPWINDX_HAS_${name})
endfunction()

add_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  if(NOT has_avx512) # under the sanitizers, the fewest lanes and the most are enough
    add_kernels(avx2 -mavx2 -mfma)
  endif()
  # GCC 12 warns of uninitialised values in its own AVX-512 header.
  add_kernels(avx512 -mavx512f -mavx512dq -mfma -Wno-uninitialized
              $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
endif()

if(UPWINDX_PYTHON)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS cpp/bindings/module.cpp cpp/bindings/analysis.cpp
                      cpp/bindings/formulas.cpp cpp/bindings/gradients.cpp
                      cpp/bindings/runs.cpp cpp/bindings/transport.cpp)
  target_include_directories(_core PRIVATE cpp/src)
  target_link_libraries(_core PRIVATE upwindx::core)
  target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>) # they compute nothing
  install(TARGETS _core DESTINATION upwindx)
else()
  include(cmake/Install.cmake)
endif()

if(UPWINDX_BENCHMARKS)
  add_subdirectory(bench/cpp)
endif()

if(sanitizers AND NOT has_avx512)
  # Eight lanes in portable code: the layout of AVX-512, on machines that lack it.
  add_kernels(emulated -DUPWINDX_EMULATED_LANES=8)
endif()
if(UPWINDX_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
