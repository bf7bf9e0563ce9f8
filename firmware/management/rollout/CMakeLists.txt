sfn_library(sfn_rollout COLD HEADERS protobuf USES sfn_fleet sfn_lineup)
