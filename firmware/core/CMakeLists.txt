foreach(folder time ts dvbt dvbt2 engine hls zap)
  add_subdirectory(${folder})
endforeach()
