# Messages and service stubs are two libraries, which keeps gRPC out of the mathematics.
set(services model_service projection_service training_service worker_service)
set(messages diagnostic input job journal kernel manifold model onnx options pass reading recordio
             spec stage tensor worker ${services})

list(TRANSFORM messages REPLACE ".+" "${CMAKE_CURRENT_SOURCE_DIR}/lowrank/v1/\\0.proto"
     OUTPUT_VARIABLE protos)
list(TRANSFORM messages REPLACE ".+" "lowrank/v1/\\0.pb.cc" OUTPUT_VARIABLE message_sources)
list(TRANSFORM services REPLACE ".+" "lowrank/v1/\\0.grpc.pb.cc" OUTPUT_VARIABLE service_sources)
set(sources ${message_sources} ${service_sources})
list(TRANSFORM sources REPLACE "cc$" "h" OUTPUT_VARIABLE headers)

set(protoc $<TARGET_FILE:protobuf::protoc> -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=. --grpc_out=.
           --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>)
add_custom_command(
  OUTPUT ${sources} ${headers}
  COMMAND ${protoc} ${protos}
  DEPENDS ${protos}
  COMMENT "Generating code from the protos")

add_library(lowrank_proto STATIC ${message_sources})
target_include_directories(lowrank_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
target_link_libraries(lowrank_proto PUBLIC protobuf::libprotobuf)

add_library(lowrank_stubs STATIC ${service_sources})
target_link_libraries(lowrank_stubs PUBLIC lowrank_proto gRPC::grpc++)

# Apart, so that a program can link our client beside Triton's, which has the same names.
set(inference inference/inference.pb.cc inference/inference.grpc.pb.cc)
add_custom_command(
  OUTPUT ${inference} inference/inference.pb.h inference/inference.grpc.pb.h
  COMMAND ${protoc} ${CMAKE_CURRENT_SOURCE_DIR}/inference/inference.proto
  DEPENDS inference/inference.proto)
add_library(lowrank_inference STATIC ${inference})
target_link_libraries(lowrank_inference PUBLIC lowrank_proto gRPC::grpc++)

# Generated code only passes calls on, and at -O3 it would be a third of the build.
foreach(name IN ITEMS inference proto stubs)
  target_compile_options(lowrank_${name} PRIVATE -O1)
endforeach()

# protoc gives file-local names that collide.
set_target_properties(lowrank_proto PROPERTIES UNITY_BUILD OFF)

install(DIRECTORY inference lowrank DESTINATION ${CMAKE_INSTALL_DATADIR}/lowrank/proto COMPONENT programs)
