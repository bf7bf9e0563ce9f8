sfn_library(sfn_reports COLD HEADERS protobuf USES sfn_fleet PkgConfig::ARCHIVE nlohmann_json::nlohmann_json)
