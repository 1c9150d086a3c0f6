cmake_minimum_required(VERSION 3.20)
project(shock LANGUAGES CXX)

find_package(upwindx 0.1 REQUIRED)
add_executable(shock shock.cpp)
target_link_libraries(shock PRIVATE upwindx::core)
