foreach(folder time ts dvbt dvbt2 engine proto config)
  add_subdirectory(${folder})
endforeach()
