sfn_library(sfn_daemon USES sfn_config sfn_remote_site sfn_devices sfn_dpdk spdlog::spdlog
                            PkgConfig::SYSTEMD)
