sfn_library(sfn_config STABLE_SORTS USES sfn_drivers sfn_engine sfn_proto sfn_platform nlohmann_json::nlohmann_json)
