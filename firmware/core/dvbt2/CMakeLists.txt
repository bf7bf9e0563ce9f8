sfn_library(sfn_dvbt2 STABLE_SORTS USES sfn_ts)
