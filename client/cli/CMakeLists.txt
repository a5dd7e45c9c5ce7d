# Links both daemons.
lowrank_library(embedded COLD
  SOURCES embedded_cluster.cc
  PUBLIC lowrank_client lowrank_metrics
  PRIVATE  lowrank_server lowrank_worker)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
list(FILTER sources EXCLUDE REGEX "/(embedded_cluster|main).cc$")
lowrank_library(cli COLD
  SOURCES ${sources}
  PUBLIC lowrank_embedded lowrank_flags lowrank_report
  PRIVATE lowrank_rpc)
lowrank_program(lowrank SOURCES main.cc LIBRARIES lowrank_cli)
foreach(module IN ITEMS lowrank_arrow lowrank_hdf5 lowrank_s3)
  if(TARGET ${module})
    add_dependencies(lowrank ${module})
  endif()
endforeach()

# The scripts are installed where shells look, and built in for `lowrank completion`.
set(scripts ${PROJECT_SOURCE_DIR}/deploy/completion/lowrank)
foreach(shell IN ITEMS bash fish zsh)
  file(READ ${scripts}.${shell} ${shell}_script)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${scripts}.${shell})
endforeach()
configure_file(completion_scripts.h.in completion_scripts.h @ONLY)
target_include_directories(lowrank_cli PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
foreach(program IN ITEMS lowrank lowrank-sagemaker lowrank-server lowrank-worker)
  install(FILES ${scripts}.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
          RENAME ${program} COMPONENT programs)
  install(FILES ${scripts}.fish DESTINATION ${CMAKE_INSTALL_DATADIR}/fish/vendor_completions.d
          RENAME ${program}.fish COMPONENT programs)
endforeach()
install(FILES ${scripts}.zsh DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/vendor-completions
        RENAME _lowrank COMPONENT programs)
