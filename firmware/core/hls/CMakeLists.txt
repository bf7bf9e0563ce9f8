sfn_library(sfn_hls USES sfn_ts fmt::fmt)
