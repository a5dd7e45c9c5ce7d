lowrank_library(methods
  SOURCES krylov_basis.cc linear_model.cc methods.cc pca.cc pca_options.cc pca_plan.cc
          random_projection.cc randomized_solver.cc rows_solver.cc scaling.cc scatter.cc
          scatter_operator.cc scatter_solver.cc tall_svd_solver.cc
  PUBLIC lowrank_model lowrank_summary)
