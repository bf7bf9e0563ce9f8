sfn_library(sfn_daemon HEADERS daemon USES sfn_config sfn_recorder sfn_relay sfn_remote_site sfn_devices sfn_dpdk spdlog::spdlog
                            PkgConfig::SYSTEMD)
target_link_libraries(sfn_daemon PRIVATE CLI11::CLI11)
target_compile_definitions(sfn_daemon PRIVATE SFN_VERSION="${PROJECT_VERSION}")
