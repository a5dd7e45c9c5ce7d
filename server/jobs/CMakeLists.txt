lowrank_library(jobs
  SOURCES batch_projection.cc file_catalog.cc job_cluster.cc job_cluster_calls.cc job_manager.cc job_spec.cc round.cc
          split_ledger.cc training_service.cc worker_pool.cc worker_service.cc
  PUBLIC lowrank_methods lowrank_registry
  PRIVATE lowrank_rpc PkgConfig::libxxhash)
