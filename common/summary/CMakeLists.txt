lowrank_library(summary
  SOURCES byte_moments.cc float_moments.cc moments.cc moments_summarizer.cc summary.cc
  PUBLIC lowrank_codec lowrank_simd)
