file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX heap_operators)
sfn_library(sfn_platform SOURCES ${sources} USES sfn_ts Threads::Threads)

# For daemons. AddressSanitizer needs operator new for itself.
add_library(sfn_real_time_heap INTERFACE)
if(NOT SFN_SANITIZE MATCHES address)
  target_sources(sfn_real_time_heap INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/heap_operators.cpp)
endif()
