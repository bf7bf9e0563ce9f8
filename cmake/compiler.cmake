set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2")
# Line numbers for backtraces. The release preset asks for more.
if(NOT CMAKE_CXX_FLAGS MATCHES "(^| )-g")
  add_compile_options(-g1)
endif()
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

# One translation unit per folder cuts a cold build and clang-tidy to a third.
option(CMAKE_UNITY_BUILD "Compile each target as one unit" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wnon-virtual-dtor
                    -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
if(SFN_WERROR)
  add_compile_options(-Werror)
endif()
if(SFN_SANITIZE)
  add_compile_options(-fsanitize=${SFN_SANITIZE} -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${SFN_SANITIZE})
else()
  add_compile_options(-fstack-protector-strong)
  add_link_options(-Wl,-z,relro,-z,now)
endif()
add_link_options(-Wl,--as-needed -Wl,--build-id)

# sfn_library(NAME [STABLE_SORTS] [SOURCES files] USES targets): by default, all of the current
# folder. libstdc++ 12's std::stable_sort calls a function that it has deprecated, and clang warns.
function(sfn_library name)
  cmake_parse_arguments(ARG "STABLE_SORTS" "" "SOURCES;USES" ${ARGN})
  if(NOT ARG_SOURCES)
    file(GLOB ARG_SOURCES CONFIGURE_DEPENDS *.cpp)
    list(FILTER ARG_SOURCES EXCLUDE REGEX "/main\\.cpp$")
  endif()
  add_library(${name} STATIC ${ARG_SOURCES})
  if(ARG_STABLE_SORTS AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    target_compile_options(${name} PRIVATE -Wno-deprecated-declarations)
  endif()
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC ${ARG_USES})
endfunction()

# sfn_program(NAME targets): the current folder's main.cpp, installed in bin/.
function(sfn_program name)
  add_executable(${name} main.cpp)
  target_link_libraries(${name} PRIVATE ${ARGN} CLI11::CLI11)
  target_compile_definitions(${name} PRIVATE SFN_VERSION="${PROJECT_VERSION}")
  install(TARGETS ${name})
endfunction()
