sfn_library(sfn_daemon USES sfn_config sfn_client sfn_devices sfn_dpdk spdlog::spdlog
                            PkgConfig::SYSTEMD)
