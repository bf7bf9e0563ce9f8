sfn_library(sfn_carrier USES sfn_dvbt sfn_dvbt2 sfn_channel)
