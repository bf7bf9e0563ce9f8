foreach(folder core checks proto config selftest management daemon sfnd sfnhead)
  add_subdirectory(${folder})
endforeach()
