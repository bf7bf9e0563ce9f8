sfn_library(sfn_checks USES sfn_dvbt sfn_dvbt2 fmt::fmt)
