# Eigen from the system, or else from the Python package cmeel-eigen, which keeps its CMake files
# under cmeel.prefix beside the other packages.
find_package(Eigen3 CONFIG QUIET)
if(NOT Eigen3_FOUND)
  if(NOT Python_EXECUTABLE)
    find_package(Python REQUIRED COMPONENTS Interpreter)
  endif()
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import sys; print(';'.join(p + '/cmeel.prefix' for p in sys.path if p), end='')"
    OUTPUT_VARIABLE cmeel_prefixes)
  find_package(Eigen3 CONFIG QUIET PATHS ${cmeel_prefixes} NO_DEFAULT_PATH)
endif()
if(NOT Eigen3_FOUND)
  message(FATAL_ERROR "Eigen was not found: install libeigen3-dev, or `pip install cmeel-eigen`")
endif()
message(STATUS "Eigen ${Eigen3_VERSION}: ${Eigen3_DIR}")
