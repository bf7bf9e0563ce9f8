sfn_library(sfn_fleet COLD HEADERS protobuf STABLE_SORTS USES sfn_remote_site)
