sfn_library(sfn_lineup COLD HEADERS protobuf STABLE_SORTS USES sfn_config)
