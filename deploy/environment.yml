# What the build needs on a system other than Debian. deploy/install-deps.sh makes this environment
# in build/conda. The versions that CMake accepts are in cmake/*dependencies.cmake.
channels: [conda-forge, nodefaults]
dependencies:
  - binutils
  - c-compiler
  - cxx-compiler
  - ccache
  - cmake >=3.25
  - curl
  - make # For the examples, since it is the default of CMake.
  - ninja
  - pkg-config

  - bzip2
  - cli11
  - eigen
  - fast_float
  - fmt
  - hdf5
  - isa-l
  - libarrow >=24
  - libboost-headers
  - libgrpc
  - libhwy
  - libiconv
  - liblzma-devel
  - libparquet >=24
  - libpng
  - libsqlite
  - libzip
  - nanoflann
  - nlohmann_json
  - openblas
  - openssl
  - prometheus-cpp
  - simdjson
  - spdlog >=1.11 # Earlier builds bring a copy of fmt that clashes with ours.
  - xxhash
  - zlib
  - zstd

  # For the tests.
  - benchmark
  - gmock
  - gtest
