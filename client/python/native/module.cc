// The module lowrank_native.core. lowrank_native/core.pyi gives its types.
#include <absl/synchronization/mutex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "client/python/native/training.h"
#include "common/core/data/label.h"
#include "common/core/linalg/blas_threads.h"

namespace lowrank::python {
namespace {

using nb::literals::operator""_a;

void BindErrors(nb::module_& module) {
  // The translator keeps the reference for as long as the process lives.
  PyObject* type = PyErr_NewException("lowrank_native.core.Error", nullptr, nullptr);
  module.attr("Error") = nb::handle(type);
  nb::register_exception_translator(
      [](const std::exception_ptr& thrown, void* error_type) {
        try {
          std::rethrow_exception(thrown);
        } catch (const StatusError& error) {
          const absl::Status& status = error.status;
          const nb::tuple arguments =
              nb::make_tuple(status.raw_code(), ToBytes(MessageOf(status)),
                             ToBytes(DiagnosticOf(status).SerializeAsString()));
          PyErr_SetObject(static_cast<PyObject*>(error_type), arguments.ptr());
        }
      },
      type);
}

void BindRows(nb::module_& module) {
  nb::class_<Rows>(module, "Rows")
      .def_static("dense", &Rows::Dense, "values"_a.noconvert())
      .def_static("sparse", &Rows::Sparse, "data"_a.noconvert(), "indices"_a.noconvert(),
                  "indptr"_a.noconvert(), "width"_a)
      .def("set_first_row", &Rows::set_first_row)
      .def("set_weights", &Rows::SetWeights)
      .def("set_labels", &Rows::SetLabels)
      .def("widen", &Rows::Widen);
  module.def("class_name", [](const std::string& label) { return ClassNameOf(label); });
}

void BindModel(nb::module_& module) {
  nb::class_<Model>(module, "Model")
      .def_static("parse", &Model::Parse)
      .def_static("from_proto", &Model::FromProto)
      .def_static("affine", &Model::Affine)
      .def("info",
           [](const Model& model) { return ToBytes(model.proto().info().SerializeAsString()); })
      .def("export", &Model::Export, "info"_a = nb::none())
      .def("linear_arrays", &Model::LinearArrays)
      .def("column_moments", &Model::ColumnMoments)
      .def_prop_ro("input_width", [](const Model& model) { return model.chain().input_width(); })
      .def_prop_ro("output_width", [](const Model& model) { return model.chain().output_width(); })
      .def("apply", &Model::Apply, "rows"_a, "out"_a.noconvert(), "inverse"_a, "threads"_a)
      .def("__getstate__", [](const Model& model) { return model.Export(std::nullopt); })
      .def("__setstate__",
           [](Model& model, const nb::bytes& state) { new (&model) Model(Model::Parse(state)); });
}

void BindTraining(nb::module_& module) {
  using Names = std::vector<std::string>;
  nb::class_<FitOptions>(module, "FitOptions")
      .def(nb::init<int, Names, const Model*, bool>(), "threads"_a, "feature_names"_a,
           "parent"_a.none(), "keep_summary"_a, nb::keep_alive<1, 4>());
  nb::class_<Shape>(module, "Shape")
      .def(nb::init<int64_t, std::optional<int64_t>, double, bool, bool, std::optional<double>>(),
           "features"_a, "rows"_a.none(), "values"_a, "sparse"_a, "has_labels"_a = false,
           "total_weight"_a = nb::none());
  module.def("fit", &Fit);
  module.def("fit_by_rounds", &FitByRounds);
  module.def("takes_one_round", &IsOneRound);
  module.def("summarize", &Summarize);
  module.def("merge", &MergeSummaries);
  module.def("available_cpus", [] { return ProcessResources().cpus; });
}

}  // namespace
}  // namespace lowrank::python

NB_MODULE(core, module) {
  // The wheel has its own copies of these two libraries.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  lowrank::UseOneBlasThread();
  // Estimators that a program still holds at its exit are no leak.
  nanobind::set_leak_warnings(false);
  lowrank::python::BindErrors(module);
  lowrank::python::BindRows(module);
  lowrank::python::BindModel(module);
  lowrank::python::BindTraining(module);
}
