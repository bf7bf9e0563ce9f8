# Precompiled headers. They hold only headers that nearly every unit of their users includes, since
# each unit still pays for the templates that they instantiate.
set(sfn_standard_headers <algorithm> <array> <chrono> <deque> <functional> <map> <memory> <optional>
    <ranges> <set> <span> <stdexcept> <string> <variant> <vector> <fmt/core.h>)
set(sfn_system_headers ${sfn_standard_headers} <atomic> <filesystem> <mutex> <sstream> <thread>)
set(sfn_protobuf_headers ${sfn_system_headers} <google/protobuf/message.h>
    <google/protobuf/generated_message_reflection.h> <google/protobuf/repeated_field.h>
    <google/protobuf/extension_set.h> <google/protobuf/timestamp.pb.h>)
set(sfn_daemon_headers firmware/config/site_settings.h firmware/daemon/clock_store.h
    firmware/daemon/daemon.h firmware/daemon/live_engine.h)
list(TRANSFORM sfn_daemon_headers PREPEND ${PROJECT_SOURCE_DIR}/)
list(PREPEND sfn_daemon_headers ${sfn_protobuf_headers})

# sfn_header_set(NAME headers): precompiles them, for sfn_use_headers().
function(sfn_header_set name)
  file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/empty.cpp CONTENT "")
  add_library(sfn_${name}_headers OBJECT ${PROJECT_BINARY_DIR}/empty.cpp)
  target_link_libraries(sfn_${name}_headers PRIVATE fmt::fmt)
  target_precompile_headers(sfn_${name}_headers PRIVATE ${ARGN})
endfunction()
sfn_header_set(standard ${sfn_standard_headers})
sfn_header_set(protobuf ${sfn_protobuf_headers})
sfn_header_set(daemon ${sfn_daemon_headers} <spdlog/spdlog.h>)
target_link_libraries(sfn_daemon_headers PRIVATE sfn_config sfn_devices spdlog::spdlog)

function(sfn_use_headers target set)
  target_link_libraries(${target} PRIVATE fmt::fmt)
  target_precompile_headers(${target} REUSE_FROM sfn_${set}_headers)
endfunction()

# For code that handles no packets. It compiles in two thirds of the time.
function(sfn_optimise_less target level)
  set(options ${level})
  # From version 13, g++ uses a precompiled header only if the processor's options are the same, and
  # the level changes some of them. Where they still differ, the build is only slower.
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
    list(APPEND options -Wno-error=invalid-pch)
    if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
      list(APPEND options -munroll-only-small-loops -mvzeroupper)
    endif()
  endif()
  target_compile_options(${target} PRIVATE "$<$<CONFIG:Release>:${options}>")
endfunction()

# sfn_library(NAME [STABLE_SORTS] [COLD] [HEADERS set] [SOURCES files] USES targets): by default,
# all of the current folder, with the standard headers. COLD says that it handles no packets.
# libstdc++ 12's std::stable_sort calls a function that it has deprecated, and clang warns.
function(sfn_library name)
  cmake_parse_arguments(ARG "STABLE_SORTS;COLD" "HEADERS" "SOURCES;USES" ${ARGN})
  if(NOT ARG_SOURCES)
    file(GLOB ARG_SOURCES CONFIGURE_DEPENDS *.cpp)
    list(FILTER ARG_SOURCES EXCLUDE REGEX "/main\\.cpp$")
  endif()
  add_library(${name} STATIC ${ARG_SOURCES})
  if(ARG_STABLE_SORTS AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    target_compile_options(${name} PRIVATE -Wno-deprecated-declarations)
  endif()
  if(ARG_COLD)
    sfn_optimise_less(${name} -O1)
  endif()
  if(NOT ARG_HEADERS)
    sfn_use_headers(${name} standard)
  elseif(NOT ARG_HEADERS STREQUAL none)
    sfn_use_headers(${name} ${ARG_HEADERS})
  endif()
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC ${ARG_USES})
endfunction()

# sfn_program(NAME HEADERS set USES targets): the current folder's main.cpp, installed in bin/.
function(sfn_program name)
  cmake_parse_arguments(ARG "" "HEADERS" "USES" ${ARGN})
  add_executable(${name} main.cpp)
  target_link_libraries(${name} PRIVATE ${ARG_USES} CLI11::CLI11)
  target_compile_definitions(${name} PRIVATE SFN_VERSION="${PROJECT_VERSION}")
  sfn_optimise_less(${name} -Og)
  sfn_use_headers(${name} ${ARG_HEADERS})
  install(TARGETS ${name})
endfunction()
