sfn_library(sfn_monitor HEADERS daemon USES sfn_checks sfn_daemon)
