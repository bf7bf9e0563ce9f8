foreach(folder core proto config selftest management site control)
  add_subdirectory(${folder})
endforeach()
