sfn_library(sfn_dvbt USES sfn_ts)
