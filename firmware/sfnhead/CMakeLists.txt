sfn_library(sfn_head USES sfn_daemon)
sfn_program(sfnhead sfn_head sfn_real_time_heap)
