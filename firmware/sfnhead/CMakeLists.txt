file(GLOB sources CONFIGURE_DEPENDS packet_thread/*.cpp)
sfn_library(sfn_head_packet_thread HEADERS daemon SOURCES ${sources} USES sfn_daemon)

file(GLOB sources CONFIGURE_DEPENDS main_thread/*.cpp)
sfn_library(sfn_head COLD HEADERS daemon SOURCES ${sources} USES sfn_head_packet_thread sfn_maintenance sfn_lineup)

sfn_program(sfnhead HEADERS daemon USES sfn_head sfn_real_time_heap)
