sfn_library(sfn_survey STABLE_SORTS USES sfn_checks sfn_carrier sfn_config)
