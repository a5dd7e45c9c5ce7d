lowrank_library(registry
  SOURCES database.cc job_store.cc model_store.cc state_directory.cc
  PUBLIC lowrank_model
  PRIVATE SQLite::SQLite3)
