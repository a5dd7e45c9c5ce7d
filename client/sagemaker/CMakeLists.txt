lowrank_program(lowrank-sagemaker
  SOURCES hyperparameters.cc main.cc serve.cc test_channel.cc train.cc training_config.cc
  LIBRARIES lowrank_client lowrank_daemon lowrank_formats lowrank_http lowrank_model lowrank_rpc
            lowrank_worker absl::strings nlohmann_json::nlohmann_json)
