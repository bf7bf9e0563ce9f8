sfn_library(sfn_ctl COLD HEADERS protobuf USES sfn_rollout sfn_reports nlohmann_json::nlohmann_json)
sfn_program(sfnctl HEADERS protobuf USES sfn_ctl)
install(FILES sfnctl.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
foreach(program sfnctl sfntool)
  install(FILES completion.bash RENAME ${program}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
