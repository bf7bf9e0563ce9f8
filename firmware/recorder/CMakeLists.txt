sfn_library(sfn_recorder HEADERS protobuf USES sfn_survey sfn_client)
