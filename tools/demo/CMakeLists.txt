set(shared ${CMAKE_INSTALL_DATADIR}/sfnsync)
install(PROGRAMS sfn-demo flip-bits make-services DESTINATION ${shared})
install(DIRECTORY air ${PROJECT_SOURCE_DIR}/examples DESTINATION ${shared} USE_SOURCE_PERMISSIONS
        PATTERN __pycache__ EXCLUDE)

file(RELATIVE_PATH demo ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_DATADIR}/sfnsync/sfn-demo)
file(CREATE_LINK ${demo} ${CMAKE_CURRENT_BINARY_DIR}/sfn-demo SYMBOLIC)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/sfn-demo TYPE BIN)
