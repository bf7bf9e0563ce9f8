foreach(folder client fleet panel reports rollout snmp update web)
  add_subdirectory(${folder})
endforeach()
