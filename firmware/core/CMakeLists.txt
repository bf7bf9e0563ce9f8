foreach(folder time ts dvbt dvbt2 channel engine hls zap headend redundancy relay maintenance availability)
  add_subdirectory(${folder})
endforeach()
