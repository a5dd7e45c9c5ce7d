# Joins the licence notices of what the packages bundle into each one's `copyright` file. That is the
# only file in /usr/share/doc that Debian's slim images keep. Packages are built only on Debian.

# Their code is compiled into ours. Shared libraries come with their own packages' notices.
set(compiled_into_programs libboost-dev libcli11-dev libeigen3-dev libfast-float-dev libnanoflann-dev
                           nlohmann-json3-dev)
set(compiled_into_dev libeigen3-dev libnanoflann-dev)

function(lowrank_notices package component debian_packages other_files)
  set(text "")
  # Boost's package only depends on one that has the version in its name.
  list(TRANSFORM debian_packages REPLACE "libboost-dev" "libboost${boost_version}-dev")
  list(TRANSFORM debian_packages REPLACE ".+" "/usr/share/doc/\\0/copyright" OUTPUT_VARIABLE files)
  foreach(file IN LISTS files other_files)
    if(NOT EXISTS ${file})
      message(STATUS "${file} is missing, so this build is not fit to be packaged")
      return()
    endif()
    file(READ ${file} notice)
    string(REGEX MATCH "[^/]+(/licenses)?/[^/]+$" source ${file})
    string(APPEND text "\n======== ${source}\n\n${notice}")
  endforeach()
  set(output ${PROJECT_BINARY_DIR}/notices/${package}/copyright)
  file(WRITE ${output} "${package} includes other projects' code, under these notices.\n${text}")
  install(FILES ${output} DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/${package} COMPONENT ${component})
endfunction()

if(LOWRANK_BOOST_DIR STREQUAL /usr/include)
  lowrank_notices(lowrank programs "${compiled_into_programs}" "${arrow_notices}")
  lowrank_notices(lowrank-dev dev "${compiled_into_dev}" "")
endif()
