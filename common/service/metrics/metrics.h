#pragma once

#include <functional>
#include <memory>
#include <string>

#include "common/base/status.h"

namespace lowrank {

// What a daemon tells Prometheus. Thread-safe.
class Metrics {
 public:
  using Reading = std::function<double()>;

  // Starts with the process's memory and processor time.
  Metrics();
  ~Metrics();

  // `read` is called at each scrape. A name that ends in "_total" is a counter, and others gauges.
  void Watch(const std::string& name, const std::string& help, Reading read);
  void CountCall(const std::string& method, absl::StatusCode code, double seconds);

  // In Prometheus's text format.
  std::string Text() const;

 private:
  struct State;
  const std::unique_ptr<State> state_;
};

}  // namespace lowrank
