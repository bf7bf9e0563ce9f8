file(GLOB sources CONFIGURE_DEPENDS card/dish.cpp file/*.cpp net/*.cpp rtp/*.cpp)
sfn_library(sfn_drivers SOURCES ${sources} USES sfn_ts sfn_platform PkgConfig::PCAP)

file(GLOB sources CONFIGURE_DEPENDS biss/*.cpp)
sfn_library(sfn_biss SOURCES ${sources} USES sfn_engine sfn_platform OpenSSL::Crypto)
if(SFN_CSA)
  find_library(DVBCSA dvbcsa REQUIRED)
  target_link_libraries(sfn_biss PUBLIC ${DVBCSA})
else()
  target_compile_definitions(sfn_biss PUBLIC SFN_WITHOUT_CSA)
endif()

sfn_library(sfn_http COLD SOURCES http/http.cpp USES sfn_ts sfn_platform CURL::libcurl OpenSSL::SSL)

file(GLOB sources CONFIGURE_DEPENDS card/*.cpp feed/*.cpp gps/*.cpp hls/*.cpp modulator/*.cpp
     ptp/*.cpp srt/*.cpp)
list(FILTER sources EXCLUDE REGEX /dish)
sfn_library(sfn_devices HEADERS protobuf SOURCES ${sources}
            USES sfn_drivers sfn_redundancy sfn_hls sfn_http sfn_proto OpenSSL::Crypto
                 PkgConfig::DVBV5 PkgConfig::GPS PkgConfig::SRT Threads::Threads)

# Private, so that DPDK's -march and forced include stay out of all other code.
file(GLOB sources CONFIGURE_DEPENDS dpdk/*.cpp)
sfn_library(sfn_dpdk HEADERS none SOURCES ${sources} USES sfn_drivers)
target_link_libraries(sfn_dpdk PRIVATE PkgConfig::DPDK)
