foreach(folder core checks proto config selftest management daemon monitor sfnd sfnhead)
  add_subdirectory(${folder})
endforeach()
