sfn_library(sfn_availability USES sfn_time)
