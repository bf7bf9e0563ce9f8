foreach(folder client panel snmp update web)
  add_subdirectory(${folder})
endforeach()
