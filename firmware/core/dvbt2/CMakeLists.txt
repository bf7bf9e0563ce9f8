sfn_library(sfn_dvbt2 USES sfn_ts)
