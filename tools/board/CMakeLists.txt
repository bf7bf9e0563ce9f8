sfn_library(sfn_board USES sfn_analysis sfn_devices)
