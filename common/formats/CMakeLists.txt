lowrank_library(formats
  SOURCES array_header.cc array_reader.cc arrow_module.cc column_finder.cc columnar_reader.cc
          columns.cc csv_columns.cc csv_reader.cc format_choice.cc input_options.cc json_line.cc
          json_lines_reader.cc labelling_reader.cc labels.cc libsvm_reader.cc
          matrix_market_reader.cc media_type.cc npz_reader.cc npz_writer.cc recordio_reader.cc
          row_filter.cc row_reader.cc row_writer.cc selecting_reader.cc sparse_npz_reader.cc
          stored_type.cc tally.cc triplet_reader.cc vecs_reader.cc zip_array.cc
  PUBLIC lowrank_data lowrank_files
  PRIVATE lowrank_delimited lowrank_simd absl::strings simdjson::simdjson PkgConfig::libzip
          ${CMAKE_DL_LIBS})
target_compile_definitions(lowrank_formats PRIVATE
  LOWRANK_ARROW_MODULE="../${LOWRANK_MODULE_DIR}/liblowrank_arrow.so")
