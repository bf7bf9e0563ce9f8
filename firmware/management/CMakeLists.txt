foreach(folder client fleet panel rollout snmp update web)
  add_subdirectory(${folder})
endforeach()
