file(GLOB sources CONFIGURE_DEPENDS packet_thread/*.cpp)
sfn_library(sfn_packet_thread SOURCES ${sources} USES sfn_daemon sfn_monitor sfn_zap)

file(GLOB sources CONFIGURE_DEPENDS main_thread/*.cpp)
sfn_library(sfn_site SOURCES ${sources} USES sfn_packet_thread)

sfn_program(sfnd sfn_site sfn_selftest sfn_real_time_heap)
