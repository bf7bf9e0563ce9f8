foreach(folder core checks proto config survey selftest management daemon maintenance monitor sfnd sfnhead)
  add_subdirectory(${folder})
endforeach()
