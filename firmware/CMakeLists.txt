foreach(folder time ts dvbt dvbt2 engine hls zap proto config golden client site control panel snmp update web)
  add_subdirectory(${folder})
endforeach()
