sfn_library(sfn_time USES fmt::fmt)
