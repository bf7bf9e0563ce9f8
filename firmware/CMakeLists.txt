foreach(folder core proto config selftest management daemon sfnd sfnhead)
  add_subdirectory(${folder})
endforeach()
