sfn_library(sfn_head USES sfn_daemon)
