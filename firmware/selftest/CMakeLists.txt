sfn_library(sfn_selftest COLD HEADERS protobuf STABLE_SORTS USES sfn_config sfn_hls)

# sfnd --self-test without the rest of sfnd, for tests/run-portable.
add_executable(self_test EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/tests/portable/main.cpp)
target_link_libraries(self_test PRIVATE sfn_selftest)
