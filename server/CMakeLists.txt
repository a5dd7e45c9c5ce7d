foreach(folder IN ITEMS access manifold methods registry jobs serving http)
  add_subdirectory(${folder})
endforeach()

lowrank_library(server
  SOURCES server.cc
  PUBLIC lowrank_access
  PRIVATE lowrank_jobs lowrank_rpc lowrank_serving gRPC::grpc++_reflection)
lowrank_program(lowrank-server SOURCES main.cc LIBRARIES lowrank_daemon lowrank_http lowrank_model lowrank_rpc)
