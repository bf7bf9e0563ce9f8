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
# g++ otherwise spends a tenth of its time collecting garbage, to save memory that it can have.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=786432>)
if(SFN_WERROR)
  add_compile_options(-Werror)
endif()
if(SFN_SANITIZE)
  add_compile_options(-fsanitize=${SFN_SANITIZE} -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${SFN_SANITIZE})
  if(SFN_SANITIZE STREQUAL thread)
    # With this macro, protobuf's map_field.h has another layout than Debian's library was built
    # with. libstdc++ still needs to know of the sanitizer.
    add_compile_options(-U__SANITIZE_THREAD__ -D_GLIBCXX_TSAN=1)
  endif()
else()
  add_compile_options(-fstack-protector-strong)
  add_link_options(-Wl,-z,relro,-z,now)
endif()
add_link_options(-Wl,--as-needed -Wl,--build-id)
