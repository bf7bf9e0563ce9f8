sfn_library(sfn_board HEADERS protobuf USES sfn_analysis sfn_devices)
