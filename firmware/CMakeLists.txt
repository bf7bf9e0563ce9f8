foreach(folder core checks proto config lineup survey selftest management recorder daemon maintenance monitor sfnd sfnhead)
  add_subdirectory(${folder})
endforeach()
