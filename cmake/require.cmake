# Finds dependencies, and reports all that are missing or too old at once. This file is also installed.
#
# The minimum versions are those of Debian 12. They are compared here, since many packages' own
# version files would refuse a later major version.
include_guard()
find_package(PkgConfig QUIET)

# The conda environment that holds the directory, or nothing.
function(lowrank_conda_prefix_of bin_directory result)
  get_filename_component(prefix "${bin_directory}/.." ABSOLUTE)
  if(NOT IS_DIRECTORY "${prefix}/conda-meta")
    set(prefix "")
  endif()
  set(${result} "${prefix}" PARENT_SCOPE)
endfunction()

function(lowrank_note_version name minimum is_found version)
  if(NOT is_found)
    set_property(GLOBAL APPEND PROPERTY lowrank_unmet "${name} ${minimum} or later was not found")
  elseif(version AND version VERSION_LESS minimum)
    set_property(GLOBAL APPEND PROPERTY lowrank_unmet "${name} is ${version}, and must be ${minimum} or later")
  endif()
endfunction()

# lowrank_find(NAME MINIMUM [CONFIG|MODULE])
macro(lowrank_find name minimum)
  find_package(${name} QUIET ${ARGN})
  string(TOUPPER ${name} lowrank_upper)
  # Find modules have not always agreed on the variable's name.
  set(lowrank_versions ${${name}_VERSION} ${${lowrank_upper}_VERSION} ${${lowrank_upper}_VERSION_STRING} 0)
  list(GET lowrank_versions 0 lowrank_version)
  lowrank_note_version(${name} ${minimum} "${${name}_FOUND}" ${lowrank_version})
endmacro()

# The same through pkg-config. It defines PkgConfig::NAME.
macro(lowrank_find_pc name minimum)
  if(PKG_CONFIG_FOUND)
    pkg_check_modules(${name} QUIET IMPORTED_TARGET ${name})
  endif()
  lowrank_note_version(${name} ${minimum} "${${name}_FOUND}" "${${name}_VERSION}")
endmacro()

function(lowrank_check_dependencies cure)
  get_property(unmet GLOBAL PROPERTY lowrank_unmet)
  if(NOT PKG_CONFIG_FOUND)
    list(PREPEND unmet "pkg-config was not found")
  endif()
  if(unmet)
    list(JOIN unmet "\n  " lines)
    message(FATAL_ERROR "lowrank lacks what it needs:\n  ${lines}\n${cure}")
  endif()
endfunction()
