file(GLOB sources CONFIGURE_DEPENDS packet_thread/*.cpp)
sfn_library(sfn_head_packet_thread SOURCES ${sources} USES sfn_daemon)

file(GLOB sources CONFIGURE_DEPENDS main_thread/*.cpp)
sfn_library(sfn_head SOURCES ${sources} USES sfn_head_packet_thread)

sfn_program(sfnhead sfn_head sfn_real_time_heap)
