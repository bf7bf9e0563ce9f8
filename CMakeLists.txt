cmake_minimum_required(VERSION 3.25)
project(sfnsync VERSION 0.2.0 LANGUAGES CXX)

option(SFN_TESTS "Build the tests" ON)
option(SFN_WERROR "Treat warnings as errors" OFF)
set(SFN_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/compiler.cmake)
include(cmake/dependencies.cmake)

add_subdirectory(platform)
add_subdirectory(firmware)
add_subdirectory(drivers)
add_subdirectory(tools)
add_subdirectory(packaging)
if(SFN_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
