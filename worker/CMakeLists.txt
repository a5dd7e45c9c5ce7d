lowrank_library(worker COLD
  SOURCES batch_feed.cc listing.cc pass_runner.cc score_file.cc server_link.cc worker.cc
  PUBLIC lowrank_core lowrank_formats lowrank_metrics
  PRIVATE lowrank_rpc PkgConfig::libxxhash)
lowrank_program(lowrank-worker SOURCES main.cc LIBRARIES lowrank_daemon lowrank_rpc lowrank_worker)
