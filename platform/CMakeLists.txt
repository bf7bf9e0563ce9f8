sfn_library(sfn_platform USES sfn_time Threads::Threads)
