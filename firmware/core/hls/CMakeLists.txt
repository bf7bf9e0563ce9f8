sfn_library(sfn_hls STABLE_SORTS USES sfn_ts fmt::fmt)
