foreach(folder time ts dvbt dvbt2 engine proto config client site control panel snmp web)
  add_subdirectory(${folder})
endforeach()
