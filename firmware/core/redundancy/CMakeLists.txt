sfn_library(sfn_redundancy USES sfn_engine)
