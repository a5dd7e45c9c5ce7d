lowrank_library(data
  SOURCES array_header.cc array_reader.cc batch.cc byte_source.cc csv_fields.cc csv_reader.cc
          data_directory.cc fingerprint.cc
          gzip_stream.cc line_reader.cc npz_writer.cc row_reader.cc row_writer.cc
          stored_type.cc
  PUBLIC lowrank_base lowrank_proto
  PRIVATE lowrank_simd FastFloat::fast_float PkgConfig::libisal PkgConfig::libxxhash
          PkgConfig::libzip)
