#pragma once

#include "client/library/client.h"
#include "common/io/storage/data_directory.h"

namespace lowrank {

// Means over the rows.
struct TestScores {
  int64_t rows = 0;
  double reconstruction_error = 0;  // Squared.
  double log_likelihood = 0;
};

// Has the server score this host's files of the test channel.
absl::StatusOr<TestScores> ScoreTestChannel(const Client& client, const v1::ModelInfo& model,
                                            const DataDirectory& data,
                                            const v1::InputOptions& input);

}  // namespace lowrank
