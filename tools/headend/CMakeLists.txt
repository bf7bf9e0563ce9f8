sfn_library(sfn_headend USES sfn_analysis sfn_carrier)
