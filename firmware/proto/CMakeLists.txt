file(GLOB schemas CONFIGURE_DEPENDS *.proto)
set(generated ${PROJECT_BINARY_DIR}/generated)
set(sources)
foreach(schema ${schemas})
  get_filename_component(name ${schema} NAME_WE)
  set(stem ${generated}/firmware/proto/${name})
  add_custom_command(
    OUTPUT ${stem}.pb.cc ${stem}.pb.h
    COMMAND ${CMAKE_COMMAND} -E make_directory ${generated}
    COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR} --cpp_out ${generated} ${schema}
    DEPENDS ${schemas})
  list(APPEND sources ${stem}.pb.cc)
endforeach()

add_library(sfn_proto STATIC ${sources})
target_include_directories(sfn_proto SYSTEM PUBLIC ${generated})
target_link_libraries(sfn_proto PUBLIC protobuf::libprotobuf)
target_compile_options(sfn_proto PRIVATE -w)
sfn_optimise_less(sfn_proto -O1)
sfn_use_headers(sfn_proto protobuf)
# Generated files reuse the same static names.
set_target_properties(sfn_proto PROPERTIES UNITY_BUILD OFF EXPORT_COMPILE_COMMANDS OFF)
install(FILES ${schemas} DESTINATION ${CMAKE_INSTALL_DATADIR}/sfnsync/firmware/proto)
