foreach(folder time ts dvbt dvbt2 engine proto config client site control)
  add_subdirectory(${folder})
endforeach()
