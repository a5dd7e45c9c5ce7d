// Training on rows in this process, or on rows that Python reaches one round at a time. A spec is a
// serialised JobSpec. Passes and summaries are chunked messages.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/python/native/model.h"

namespace lowrank::python {

struct FitOptions {
  int threads = 1;
  std::vector<std::string> feature_names;  // For messages.
  const Model* parent = nullptr;           // The model of earlier rows, to which these are added.
  bool keep_summary = false;               // What a later update needs in order to be exact.
};

// What Python knows of rows that are elsewhere.
struct Shape {
  int64_t features = 0;
  std::optional<int64_t> rows;  // Unset for a stream, which allows only one round.
  double values = 0;
  bool sparse = false;
  bool has_labels = false;
  std::optional<double> total_weight;
};

Model Fit(const nb::bytes& spec, const std::vector<const Rows*>& parts, const FitOptions& options);

// `run_round` takes a pass, and gives the sum of its summaries or None.
Model FitByRounds(const nb::bytes& spec, const Shape& shape, const nb::callable& run_round,
                  const FitOptions& options);

// Checks the options, and says whether one round over dense rows of that width suffices.
bool IsOneRound(const nb::bytes& spec, int64_t features);

// The summary of the Rows that `parts` yields, or None if they are empty.
nb::object Summarize(const nb::bytes& pass, int64_t features, const nb::iterable& parts,
                     int threads);

// The sum of one or more summaries, in their order.
nb::bytes MergeSummaries(const std::vector<nb::bytes>& summaries);

}  // namespace lowrank::python
