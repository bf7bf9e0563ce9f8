foreach(folder analysis board headend sfnctl sfntool)
  add_subdirectory(${folder})
endforeach()
