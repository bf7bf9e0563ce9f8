find_package(GTest REQUIRED)
include(GoogleTest)

get_filename_component(default_shared ${PROJECT_SOURCE_DIR}/../shared ABSOLUTE)
set(SFN_SHARED ${default_shared} CACHE PATH "Holds captures/ and plans/; tests skip without it")

file(GLOB sources CONFIGURE_DEPENDS support/*.cpp)
sfn_library(sfn_test_support SOURCES ${sources} USES sfn_config sfn_headend GTest::gmock)
target_compile_definitions(sfn_test_support PRIVATE SFN_CAPTURES="${SFN_SHARED}/captures")

# sfn_tests(FOLDER): one program from all the tests below a folder, which is also their label.
function(sfn_tests folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(${folder}_tests ${sources})
  target_link_libraries(${folder}_tests PRIVATE sfn_test_support GTest::gtest_main ${ARGN})
  # Test bodies are run once; optimising them costs more than it saves.
  target_compile_options(${folder}_tests PRIVATE -Og)
  gtest_discover_tests(${folder}_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES
                       PROPERTIES LABELS ${folder})
endfunction()

sfn_tests(scenarios)
sfn_tests(unit)
