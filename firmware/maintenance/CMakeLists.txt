sfn_library(sfn_maintenance COLD HEADERS daemon USES sfn_daemon)
