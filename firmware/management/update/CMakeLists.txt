sfn_library(sfn_update COLD HEADERS protobuf USES sfn_client sfn_http PkgConfig::SYSTEMD)
sfn_program(sfnupdate HEADERS protobuf USES sfn_update)
