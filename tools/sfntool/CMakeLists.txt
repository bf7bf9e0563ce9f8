sfn_library(sfn_tool USES sfn_config sfn_headend nlohmann_json::nlohmann_json)
sfn_program(sfntool sfn_tool)
