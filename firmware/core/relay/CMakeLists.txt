sfn_library(sfn_relay USES sfn_redundancy)
