foreach(folder analysis headend sfntool)
  add_subdirectory(${folder})
endforeach()
