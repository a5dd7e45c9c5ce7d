#include "common/io/arrow/parquet_writer.h"

#include <map>

#include <arrow/io/memory.h>
#include <arrow/ipc/writer.h>
#include <arrow/util/base64.h>
#include <arrow/util/key_value_metadata.h>
#include <parquet/arrow/schema.h>
#include <parquet/arrow/writer.h>
#include <parquet/exception.h>
#include <parquet/file_writer.h>
#include <parquet/statistics.h>

namespace lowrank {
namespace {

// Describes a chunk whose bytes have moved by `shift`.
void CopyChunkMetadata(const parquet::ColumnChunkMetaData& from, int64_t shift,
                       parquet::ColumnChunkMetaDataBuilder& to) {
  std::map<parquet::Encoding::type, int32_t> dictionary_pages, data_pages;
  for (const parquet::PageEncodingStats& pages : from.encoding_stats()) {
    const bool is_dictionary = pages.page_type == parquet::PageType::DICTIONARY_PAGE;
    (is_dictionary ? dictionary_pages : data_pages)[pages.encoding] += pages.count;
  }
  if (const auto statistics = from.statistics()) {
    parquet::EncodedStatistics encoded = statistics->Encode();
    encoded.set_is_signed(to.descr()->sort_order() == parquet::SortOrder::SIGNED);
    to.SetStatistics(encoded);
  }
  const bool has_dictionary = from.has_dictionary_page();
  to.Finish(from.num_values(), has_dictionary ? from.dictionary_page_offset() + shift : 0,
            /*index_page_offset=*/-1, from.data_page_offset() + shift, from.total_compressed_size(),
            from.total_uncompressed_size(), has_dictionary,
            has_dictionary && data_pages.contains(parquet::Encoding::PLAIN), dictionary_pages,
            data_pages);
}

}  // namespace

ParquetWriter::ParquetWriter(std::shared_ptr<arrow::Schema> schema, const std::string& vectors,
                             std::shared_ptr<arrow::io::OutputStream> out)
    : schema_(std::move(schema)), out_(std::move(out)) {
  parquet::WriterProperties::Builder builder;
  builder.memory_pool(arrow::system_memory_pool())->compression(parquet::Compression::SNAPPY);
  builder.max_row_group_length(INT64_MAX)->disable_write_page_index();
  builder.dictionary_pagesize_limit(32 << 10);  // So that a column of ids soon gives up on one.
  builder.compression(vectors + ".list.element", parquet::Compression::UNCOMPRESSED);
  properties_ = builder.build();
  PARQUET_THROW_NOT_OK(parquet::arrow::ToParquetSchema(schema_.get(), *properties_, &columns_));
  footer_ = parquet::FileMetaDataBuilder::Make(columns_.get(), properties_);
  PARQUET_THROW_NOT_OK(out_->Write(parquet::kParquetMagic, sizeof parquet::kParquetMagic));
}

// Arrow writes only whole files, so the chunks are taken out of one in memory.
int64_t ParquetWriter::WriteChunks(const arrow::Table& table,
                                   parquet::RowGroupMetaDataBuilder& group) {
  arrow::MemoryPool* pool = properties_->memory_pool();
  PARQUET_ASSIGN_OR_THROW(const auto memory, arrow::io::BufferOutputStream::Create(0, pool));
  PARQUET_ASSIGN_OR_THROW(const auto writer, parquet::arrow::FileWriter::Open(*table.schema(), pool,
                                                                              memory, properties_));
  PARQUET_THROW_NOT_OK(writer->WriteTable(table, table.num_rows()));
  PARQUET_THROW_NOT_OK(writer->Close());
  PARQUET_ASSIGN_OR_THROW(const auto file, memory->Finish());
  const auto written = writer->metadata()->RowGroup(0);
  for (int column = 0; column < written->num_columns(); ++column) {
    const auto chunk = written->ColumnChunk(column);
    const int64_t begin =
        chunk->has_dictionary_page() ? chunk->dictionary_page_offset() : chunk->data_page_offset();
    PARQUET_ASSIGN_OR_THROW(const int64_t position, out_->Tell());
    PARQUET_THROW_NOT_OK(out_->Write(file->data() + begin, chunk->total_compressed_size()));
    CopyChunkMetadata(*chunk, position - begin, *group.NextColumnChunk());
  }
  return written->total_byte_size();
}

void ParquetWriter::WriteRowGroup(const arrow::Table& table, VectorPages* vectors) {
  parquet::RowGroupMetaDataBuilder& group = *footer_->AppendRowGroup();
  int64_t bytes = table.num_columns() > 0 ? WriteChunks(table, group) : 0;
  if (vectors != nullptr) {
    bytes += vectors->bytes();
    vectors->WriteTo(out_, *group.NextColumnChunk());
  }
  group.set_num_rows(table.num_rows());
  group.Finish(bytes);
}

void ParquetWriter::Close() {
  // Only the stored schema tells a reader that the lists have one length.
  PARQUET_ASSIGN_OR_THROW(const auto stored,
                          arrow::ipc::SerializeSchema(*schema_, properties_->memory_pool()));
  const auto metadata = schema_->metadata()->Copy();
  metadata->Append("ARROW:schema", arrow::util::base64_encode(std::string_view(*stored)));
  parquet::WriteFileMetaData(*footer_->Finish(metadata), out_.get());
}

}  // namespace lowrank
