sfn_library(sfn_tool HEADERS daemon USES sfn_zap sfn_lineup sfn_headend sfn_board sfn_devices sfn_site sfn_maintenance
                          nlohmann_json::nlohmann_json)
sfn_program(sfntool HEADERS daemon USES sfn_tool)
