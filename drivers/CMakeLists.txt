file(GLOB sources CONFIGURE_DEPENDS file/*.cpp net/*.cpp rtp/*.cpp)
sfn_library(sfn_drivers SOURCES ${sources} USES sfn_ts sfn_platform PkgConfig::PCAP)
