foreach(folder core proto config golden client site control panel snmp update web)
  add_subdirectory(${folder})
endforeach()
