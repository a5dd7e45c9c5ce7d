#pragma once

#include <cstdint>
#include <map>
#include <vector>

namespace lowrank {

// Columns [begin, end), counting from 0.
struct ColumnRun {
  int64_t begin;
  int64_t end;

  bool operator==(const ColumnRun&) const = default;
};

// Distinct columns in a chosen order. It holds runs, since a sparse file may have 2⁶² columns, and
// a change takes logarithmic time, since a user may name 100,000 one by one.
class ColumnSet {
 public:
  ColumnSet() = default;
  explicit ColumnSet(ColumnRun run) { Append(run); }

  // Puts the columns last, and moves any that it has already.
  void Append(ColumnRun run);
  void Remove(ColumnRun gone);
  void Remove(int64_t column) { Remove({column, column + 1}); }

  bool Contains(int64_t column) const;
  int64_t size() const { return size_; }
  // In order, and as few as possible.
  std::vector<ColumnRun> Runs() const;

 private:
  struct Entry {
    int64_t begin;
    int64_t rank;  // Which Append added it.
  };

  std::map<int64_t, Entry> by_end_;
  int64_t size_ = 0;
  int64_t appends_ = 0;
};

}  // namespace lowrank
