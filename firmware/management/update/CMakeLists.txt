sfn_library(sfn_update USES sfn_client sfn_http PkgConfig::SYSTEMD)
sfn_program(sfnupdate sfn_update)
