file(GLOB sources CONFIGURE_DEPENDS packet_thread/*.cpp)
sfn_library(sfn_packet_thread HEADERS daemon SOURCES ${sources} USES sfn_daemon sfn_monitor sfn_zap sfn_availability)

file(GLOB sources CONFIGURE_DEPENDS main_thread/*.cpp maintenance/*.cpp outages/*.cpp)
sfn_library(sfn_site COLD HEADERS daemon SOURCES ${sources} USES sfn_packet_thread sfn_maintenance)

sfn_program(sfnd HEADERS daemon USES sfn_site sfn_selftest sfn_real_time_heap)
