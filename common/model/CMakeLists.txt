lowrank_library(model SOURCES affine_stage.cc chain.cc model_ref.cc PUBLIC lowrank_codec)
