sfn_library(sfn_checks USES sfn_dvbt2 fmt::fmt)
