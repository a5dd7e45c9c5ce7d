// A job in words, for a terminal or a page.
#pragma once

#include <string>

#include "common/report/table.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

std::string ShortRate(double per_second);   // "1.2M"
std::string ShortDuration(double seconds);  // "3 s", "12 min"

// "round 1  42%  1.2M rows/s  3 s left", with a bar of that many cells; or what the job waits for.
std::string DescribeProgress(const v1::JobProgress& progress, int bar_cells);

// Its result, progress or error.
std::string DetailOf(const v1::Job& job);

// With a heading and a value in each row.
Table FactsOf(const v1::Job& job);

}  // namespace lowrank
