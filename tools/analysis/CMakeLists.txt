sfn_library(sfn_analysis STABLE_SORTS USES sfn_survey sfn_carrier sfn_dvbt sfn_dvbt2 sfn_drivers PkgConfig::XXHASH)
