sfn_library(sfn_engine USES sfn_dvbt sfn_dvbt2 sfn_channel PkgConfig::XXHASH)
