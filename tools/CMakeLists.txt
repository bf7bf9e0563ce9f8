foreach(folder analysis board demo headend sfnctl sfntool)
  add_subdirectory(${folder})
endforeach()
