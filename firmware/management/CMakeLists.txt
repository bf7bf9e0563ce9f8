foreach(folder client fleet panel snmp update web)
  add_subdirectory(${folder})
endforeach()
