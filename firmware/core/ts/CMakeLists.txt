sfn_library(sfn_ts USES sfn_time PkgConfig::BITSTREAM)
