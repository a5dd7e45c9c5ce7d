add_subdirectory(library)
add_subdirectory(report)
add_subdirectory(cli)
add_subdirectory(sagemaker)
