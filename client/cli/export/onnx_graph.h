#pragma once

#include <string>
#include <vector>

#include "common/core/engine/chain.h"
#include "common/core/engine/scores.h"
#include "common/core/linalg/matrix.h"
#include "lowrank/v1/onnx.pb.h"

namespace lowrank {

// A line of operations, each on the result of the one before.
class GraphBuilder {
 public:
  GraphBuilder(DType dtype, v1::onnx::Graph& graph)
      : dtype_(dtype),
        type_(dtype == DType::kFloat32 ? v1::onnx::ELEMENT_TYPE_FLOAT
                                       : v1::onnx::ELEMENT_TYPE_DOUBLE),
        graph_(graph) {}

  v1::onnx::ElementType type() const { return type_; }
  // The name of the latest result.
  const std::string& last() const { return last_; }

  void Begin(int64_t width) { Describe("rows", width, *graph_.add_inputs()); }
  void End(int64_t width) { Describe(last_, width, *graph_.add_outputs()); }

  v1::onnx::Node& Apply(const char* operation, std::initializer_list<std::string> inputs,
                        const std::string& result) {
    v1::onnx::Node& node = *graph_.add_nodes();
    node.set_operation(operation);
    node.mutable_inputs()->Assign(inputs.begin(), inputs.end());
    node.add_outputs(last_ = result);
    return node;
  }

  // The same with one attribute.
  void Apply(const char* operation, std::initializer_list<std::string> inputs,
             const std::string& result, const char* attribute, int64_t value) {
    v1::onnx::Node::Attribute& added = *Apply(operation, inputs, result).add_attributes();
    added.set_name(attribute);
    added.set_type(v1::onnx::Node::Attribute::TYPE_INT);
    added.set_integer(value);
  }

  void Gather(const std::string& name, const std::vector<int64_t>& columns,
              const std::string& result) {
    AddColumns(name, columns);
    Apply("Gather", {last_, name}, result, "axis", 1);
  }

  void AddColumns(const std::string& name, const std::vector<int64_t>& columns) {
    const BatchView view{
        .dtype = DType::kInt64, .rows = 1, .cols = std::ssize(columns), .data = columns.data()};
    AddConstant(name, v1::onnx::ELEMENT_TYPE_INT64, {view.cols}, view.bytes());
  }

  absl::Status AddValues(const std::string& name, const ConstMatrixRef& values) {
    Batch narrowed;
    const auto typed = ToScores(
        {.rows = values.rows(), .cols = values.cols(), .data = values.data()}, dtype_, narrowed);
    if (!typed.ok())
      return FailedPrecondition("its {} would overflow float32; give --dtype float64", name);
    AddConstant(name, type_, {values.rows(), values.cols()}, typed->bytes());
    return absl::OkStatus();
  }

 private:
  void AddConstant(const std::string& name, v1::onnx::ElementType type,
                   std::initializer_list<int64_t> shape, std::string_view bytes) {
    v1::onnx::Constant& constant = *graph_.add_constants();
    constant.set_name(name);
    constant.set_type(type);
    constant.mutable_shape()->Assign(shape.begin(), shape.end());
    constant.set_data(bytes.data(), bytes.size());
  }

  void Describe(const std::string& name, int64_t width, v1::onnx::Value& value) {
    value.set_name(last_ = name);
    v1::onnx::Value::TensorType& tensor = *value.mutable_type()->mutable_tensor();
    tensor.set_element(type_);
    tensor.mutable_shape()->add_dimensions()->set_named("n");
    tensor.mutable_shape()->add_dimensions()->set_fixed(width);
  }

  const DType dtype_;
  const v1::onnx::ElementType type_;
  v1::onnx::Graph& graph_;
  std::string last_;
};

// Adds the operations of a preprocessing stage that has been checked. Their names begin with
// `prefix`.
absl::Status AddPreprocessingNodes(const v1::Stage& stage, const std::string& prefix,
                                   GraphBuilder& graph);

}  // namespace lowrank
