sfn_library(sfn_ctl USES sfn_client sfn_ts CURL::libcurl PkgConfig::ARCHIVE nlohmann_json::nlohmann_json)
sfn_program(sfnctl sfn_ctl)
