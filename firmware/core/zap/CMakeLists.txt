sfn_library(sfn_zap USES sfn_engine)
