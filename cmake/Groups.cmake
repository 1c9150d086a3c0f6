# Most of a source's time goes into headers and their templates, so a build from nothing compiles
# the sources in groups, which is over twice as fast. Private names must differ within a group.
# A source that is edited leaves its group, and from then on is compiled alone.

set(first_configured ${PROJECT_BINARY_DIR}/first_configured)
if(NOT EXISTS ${first_configured})
  file(TOUCH ${first_configured})
endif()

# Each group has a pattern for its sources, of which the first match counts, and a level of
# optimisation. The innermost loops, in simd/loops, are in none.
set(groups
    "bindings   -O1  /bindings/"
    "setup      -O1  /(adjoint|front|approximation|filter|parallel)/|/record[a-z_]*.cpp|/graph.cpp"
    "formulas   -O2  /(analysis|formula|fields|time)/"
    "equations  -O3  /equations/"
    "engines    -O3  /")

function(compile_in_groups target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP UNITY_BUILD_RELOCATABLE ON)
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR} ${source})
    foreach(group ${groups})
      separate_arguments(group UNIX_COMMAND "${group}")
      list(POP_FRONT group name level pattern)
      if(path MATCHES "${pattern}")
        break()
      endif()
    endforeach()
    if(UPWINDX_SANITIZE OR NOT CMAKE_CXX_FLAGS_RELEASE MATCHES "-O3")
      set(level "")
    endif()
    set(flags "$<$<CONFIG:Release>:${level}>")
    if(CMAKE_UNITY_BUILD AND NOT ${source} IS_NEWER_THAN ${first_configured})
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${name})
      set(source ${PROJECT_BINARY_DIR}/CMakeFiles/${target}.dir/Unity/unity_${name}_cxx.cxx)
    endif()
    set_source_files_properties(${source} PROPERTIES COMPILE_OPTIONS "${flags}")
  endforeach()
endfunction()
