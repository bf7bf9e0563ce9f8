foreach(folder time ts dvbt dvbt2 engine hls zap headend)
  add_subdirectory(${folder})
endforeach()
