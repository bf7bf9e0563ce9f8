sfn_library(sfn_control USES sfn_site sfn_client sfn_dpdk spdlog::spdlog PkgConfig::SYSTEMD)
sfn_program(sfnd sfn_control sfn_selftest)
