sfn_library(sfn_snmp COLD HEADERS protobuf USES sfn_client sfn_ts netsnmpagent netsnmp)
sfn_program(sfnsnmp HEADERS protobuf USES sfn_snmp)
install(FILES SFNSYNC-MIB.txt DESTINATION ${CMAKE_INSTALL_DATADIR}/snmp/mibs)
