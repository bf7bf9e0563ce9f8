sfn_library(sfn_panel USES sfn_client sfn_drivers)
sfn_program(sfnpanel sfn_panel)
