foreach(folder core proto config golden management site control)
  add_subdirectory(${folder})
endforeach()
