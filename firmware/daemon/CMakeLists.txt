sfn_library(sfn_daemon USES sfn_config sfn_client sfn_devices)
