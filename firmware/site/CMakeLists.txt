sfn_library(sfn_site USES sfn_config sfn_devices sfn_zap)
