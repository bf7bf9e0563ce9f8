sfn_library(sfn_panel COLD HEADERS protobuf USES sfn_client sfn_drivers)
sfn_program(sfnpanel HEADERS protobuf USES sfn_panel)
