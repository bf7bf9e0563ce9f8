sfn_library(sfn_fleet STABLE_SORTS USES sfn_remote_site)
