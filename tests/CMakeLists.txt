find_package(GTest REQUIRED)
include(GoogleTest)

get_filename_component(default_shared ${PROJECT_SOURCE_DIR}/../shared ABSOLUTE)
set(SFN_SHARED ${default_shared} CACHE PATH "Holds captures/ and plans/; tests skip without it")

sfn_header_set(test ${sfn_daemon_headers} <random> <gmock/gmock.h>)
target_link_libraries(sfn_test_headers PRIVATE sfn_config sfn_devices GTest::gmock)

file(GLOB sources CONFIGURE_DEPENDS support/*.cpp)
sfn_library(sfn_test_support COLD HEADERS test SOURCES ${sources} USES sfn_selftest sfn_headend sfn_relay
            GTest::gmock)
target_compile_definitions(sfn_test_support PRIVATE SFN_CAPTURES="${SFN_SHARED}/captures")

# sfn_tests(FOLDER): one program from all the tests below a folder, which is also their label.
function(sfn_tests folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/simulator/|/headend/(encoder|rigs)|/satellite.cpp|/unlinked_network.cpp|/gateway_stream.cpp")
  add_executable(${folder}_tests ${sources})
  target_link_libraries(${folder}_tests PRIVATE sfn_test_support GTest::gtest_main ${ARGN})
  # Test bodies are run once; optimising them costs more than it saves.
  sfn_optimise_less(${folder}_tests -Og)
  sfn_use_headers(${folder}_tests test)
  gtest_discover_tests(${folder}_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES
                       PROPERTIES LABELS ${folder})
endfunction()

sfn_tests(scenarios sfn_hls sfn_zap)
sfn_tests(standards)
sfn_tests(damage)
file(GLOB sources CONFIGURE_DEPENDS network/simulator/*.cpp)
sfn_library(sfn_simulator COLD HEADERS test SOURCES ${sources} USES sfn_test_support sfn_site sfn_head sfn_board)
# The simulator stands in for these functions, to make disks and engines fail and to check each
# signature once for all its boxes.
foreach(
  function
  _ZN3sfn8platform10open_namedERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEEi
  _ZN3sfn8platform13write_durablyERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEESt17basic_string_viewIcS4_E
  _ZN3sfn2ts11null_packetEv
  _ZN3sfn2ts8make_patENS0_8StreamIdEjSt4spanIKNS0_7ProgramELm18446744073709551615EE
  crypto_sign_verify_detached)
  target_link_options(sfn_simulator INTERFACE -Wl,--wrap=${function},--undefined=__wrap_${function})
endforeach()
sfn_tests(network sfn_simulator sfn_fleet)
sfn_library(sfn_rigs COLD HEADERS test SOURCES headend/encoder.cpp headend/rigs.cpp channel/satellite.cpp
            maintenance/unlinked_network.cpp relay/gateway_stream.cpp USES sfn_simulator sfn_tool)
sfn_tests(headend sfn_rigs)
sfn_tests(channel sfn_rigs sfn_update)
# g++ forgets the pragmas in a precompiled header, and then warns of libstdc++'s own <regex>.
foreach(folder headend channel)
  target_compile_options(${folder}_tests PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
endforeach()
sfn_tests(feeds sfn_rigs)
sfn_tests(fleet sfn_rigs sfn_web sfn_snmp)
sfn_tests(multiplexes sfn_simulator sfn_fleet sfn_update)
sfn_tests(maintenance sfn_rigs sfn_update)
sfn_tests(relay sfn_rigs sfn_fleet)
sfn_tests(lineup sfn_rigs sfn_ctl)
target_compile_definitions(lineup_tests PRIVATE SFN_EXAMPLES="${PROJECT_SOURCE_DIR}/examples")
sfn_tests(swarm sfn_rigs sfn_ctl)
sfn_optimise_less(swarm_tests -O1)
sfn_tests(unit sfn_site sfn_update)
target_compile_definitions(unit_tests PRIVATE SFN_DOCS="${PROJECT_SOURCE_DIR}/docs")

# sfn_system_tests(LABEL WORKERS [FILE...]): system/test_LABEL.py, and other files there. Most tests
# wait on real time, so several run at once, but no other label runs beside them.
function(sfn_system_tests label workers)
  string(REPLACE "-" "_" name ${label})
  set(files test_${name}.py ${ARGN})
  list(TRANSFORM files PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/system/)
  add_test(NAME ${label} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/system/run ${PROJECT_BINARY_DIR}/bin
                                 -n ${workers} --junitxml=${PROJECT_BINARY_DIR}/results/${label}.xml
                                 ${files})
  set_tests_properties(${label} PROPERTIES LABELS ${label} RUN_SERIAL ON TIMEOUT 600
                                           ENVIRONMENT SFN_SHARED=${SFN_SHARED})
endfunction()

foreach(preloaded thread_watch disciplined_clock dvb_card)
  add_library(${preloaded} MODULE system/${preloaded}.cpp)
  set_target_properties(${preloaded} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endforeach()

sfn_system_tests(tools 2)
sfn_system_tests(field 2)
sfn_system_tests(live 4)
sfn_system_tests(site-io 9)
sfn_system_tests(control 7)
sfn_system_tests(update 4)
sfn_system_tests(package 1)
sfn_system_tests(changeover 3)
sfn_system_tests(hls 4)
sfn_system_tests(zap 3)
sfn_system_tests(limits 4)
sfn_system_tests(headend 5)
sfn_system_tests(encoders 9)
sfn_system_tests(srt 7)
sfn_system_tests(satellite 7)
sfn_system_tests(feeds 7)
sfn_system_tests(tuners 4)
sfn_system_tests(ptp 5)
sfn_system_tests(fleet 7 test_fleet_watching.py)
sfn_system_tests(multiplexes 6)
sfn_system_tests(maintenance 5)
sfn_system_tests(relay 4 test_gateway.py)
sfn_system_tests(lineup 5 test_availability.py)
sfn_system_tests(console 6 test_console_network.py test_console_api.py)
sfn_system_tests(manual 2)

if(SFN_SANITIZE MATCHES fuzzer-no-link)
  file(GLOB sources CONFIGURE_DEPENDS fuzz/*.cpp)
  add_executable(fuzz_parsers ${sources} support/scripted_inputs.cpp)
  target_link_libraries(fuzz_parsers PRIVATE sfn_site sfn_selftest sfn_analysis sfn_web sfn_head sfn_tool sfn_lineup)
  target_link_options(fuzz_parsers PRIVATE -fsanitize=fuzzer)
endif()
