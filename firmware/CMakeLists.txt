foreach(folder core proto config selftest management daemon sfnd)
  add_subdirectory(${folder})
endforeach()
