sfn_library(sfn_config COLD HEADERS protobuf STABLE_SORTS USES sfn_biss sfn_drivers sfn_redundancy sfn_maintenance_core sfn_carrier sfn_proto sfn_platform
            ${CCTZ} nlohmann_json::nlohmann_json)
