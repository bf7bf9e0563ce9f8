sfn_library(sfn_monitor USES sfn_checks sfn_daemon)
