sfn_library(sfn_channel USES sfn_ts PkgConfig::SODIUM PkgConfig::XXHASH ZLIB::ZLIB)
