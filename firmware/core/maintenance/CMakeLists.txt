sfn_library(sfn_maintenance_core USES sfn_channel PkgConfig::ISAL)
