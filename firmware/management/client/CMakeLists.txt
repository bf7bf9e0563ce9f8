sfn_library(sfn_client USES sfn_proto sfn_platform)
