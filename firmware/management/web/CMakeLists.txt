# The page goes into the program, so that it needs no files beside it.
file(GLOB_RECURSE page_files CONFIGURE_DEPENDS page/*.html page/*.css page/*.js page/*.svg)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page_files})
set(PAGE_FILES "")
foreach(path ${page_files})
  file(RELATIVE_PATH name ${CMAKE_CURRENT_SOURCE_DIR}/page ${path})
  file(READ ${path} content)
  string(APPEND PAGE_FILES "  if (name == \"${name}\") return R\"page(${content})page\";\n")
endforeach()
configure_file(page_files.cpp.in page_files.cpp @ONLY)

sfn_library(sfn_web COLD HEADERS protobuf USES sfn_rollout sfn_reports sfn_drivers OpenSSL::Crypto
                         PkgConfig::MICROHTTPD PkgConfig::SECCOMP nlohmann_json::nlohmann_json)
target_sources(sfn_web PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/page_files.cpp)
sfn_program(sfnweb HEADERS protobuf USES sfn_web)
