# Apart from lowrank_server, so that the command line does not load an HTTP library.
lowrank_library(http
  SOURCES http.cc http_server.cc json_routes.cc json_rows.cc routes.cc sagemaker_replies.cc
          sagemaker_routes.cc socket_stream.cc tls_context.cc
  PUBLIC lowrank_server
  PRIVATE lowrank_daemon lowrank_formats lowrank_rpc lowrank_serving absl::cord
          nlohmann_json::nlohmann_json OpenSSL::SSL simdjson::simdjson)
