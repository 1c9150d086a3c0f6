# Sets fft_library to fftw where the system has it, and to eigen otherwise.
if(UPWINDX_FFT STREQUAL "")
  set(UPWINDX_FFT "$ENV{UPWINDX_FFT}")
endif()
if(NOT UPWINDX_FFT MATCHES "^(auto|fftw|eigen)?$")
  message(FATAL_ERROR "UPWINDX_FFT is '${UPWINDX_FFT}'; it must be auto, fftw or eigen")
endif()
set(fft_library eigen)
if(NOT UPWINDX_FFT STREQUAL eigen)
  set(fftw_hints ${FFTW_ROOT} $ENV{FFTW_ROOT} $ENV{CONDA_PREFIX})
  find_path(FFTW_INCLUDE_DIR fftw3.h HINTS ${fftw_hints} PATH_SUFFIXES include)
  find_library(FFTW_LIBRARY fftw3 HINTS ${fftw_hints} PATH_SUFFIXES lib lib64)
  if(FFTW_INCLUDE_DIR AND FFTW_LIBRARY)
    # A copy that is found may still be unusable, such as a static one that is not relocatable.
    file(WRITE ${PROJECT_BINARY_DIR}/fftw_check/source/check.cpp
         "#include <fftw3.h>\nvoid* check() { return fftw_plan_dft_1d(2, 0, 0, -1, 0); }\n")
    file(WRITE ${PROJECT_BINARY_DIR}/fftw_check/source/CMakeLists.txt
         "cmake_minimum_required(VERSION 3.20)\nproject(check CXX)\n"
         "add_library(check SHARED check.cpp)\n"
         "target_include_directories(check PRIVATE \"${FFTW_INCLUDE_DIR}\")\n"
         "target_link_libraries(check PRIVATE \"${FFTW_LIBRARY}\")\n")
    try_compile(fftw_links ${PROJECT_BINARY_DIR}/fftw_check/build
                ${PROJECT_BINARY_DIR}/fftw_check/source check
                CMAKE_FLAGS -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER})
  endif()
  if(FFTW_INCLUDE_DIR AND FFTW_LIBRARY AND fftw_links)
    set(fft_library fftw)
  elseif(UPWINDX_FFT STREQUAL fftw)
    message(FATAL_ERROR "No usable FFTW was found: install libfftw3-dev, or set FFTW_ROOT")
  endif()
endif()
message(STATUS "FFT library: ${fft_library}")
