#include "client/cli/commands/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/core/model/axes.h"
#include "common/core/model/model_diff.h"
#include "common/core/model/model_info.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

std::string Change(double before, double after) {
  return before > 0 ? fmt::format("{:+.3f}%", 100 * (after / before - 1)) : "";
}

void PrintDiffAsJson(const v1::ModelInfo& first, const v1::ModelInfo& second,
                     const ModelDiff& diff) {
  const auto side = [](const v1::ModelInfo& info, double total_variance) -> Json {
    return {{"model", info.name()},
            {"version", info.version()},
            {"n_samples", info.n_samples()},
            {"total_variance", total_variance},
            {"explained_variance", info.spectrum().explained_variance()}};
  };
  const auto array = [](const Vector& values) { return std::vector(values.begin(), values.end()); };
  PrintJson({{"first", side(first, diff.first_total_variance)},
             {"second", side(second, diff.second_total_variance)},
             {"principal_angles", array(diff.principal_angles)},
             {"axis_angles", array(diff.axis_angles)},
             {"mean_shift", diff.mean_shift.norm()},
             {"relative_mean_shift", diff.relative_mean_shift},
             {"variance_change", array(diff.variance_change)}});
}

void PrintDiff(const v1::ModelInfo& first, const v1::ModelInfo& second, const ModelDiff& diff) {
  const auto describe = [](const v1::ModelInfo& info) {
    return fmt::format("{}, {}, {}", VersionName(info), Counted(info.n_samples(), "row"),
                       Counted(info.n_components(), "component"));
  };
  std::vector<std::string> shifts;
  for (const int64_t at : LargestEntries(diff.mean_shift, 3)) {
    if (diff.mean_shift[at] != 0)
      shifts.push_back(fmt::format("{} {:+.4g}", DecomposedColumnName(first, diff.columns[at]),
                                   diff.mean_shift[at]));
  }
  PrintTable(
      {{"from", describe(first)},
       {"to", describe(second)},
       {"subspace", fmt::format("the largest principal angle is {:.4g} degrees",
                                diff.principal_angles.maxCoeff())},
       {"mean", fmt::format("moved by {:.6g}, which is {:.3g} of the rows' spread{}",
                            diff.mean_shift.norm(), diff.relative_mean_shift,
                            shifts.empty() ? "" : "; most in " + Listed(shifts))},
       {"total variance",
        fmt::format("{:.9g} to {:.9g}  {}", diff.first_total_variance, diff.second_total_variance,
                    Change(diff.first_total_variance, diff.second_total_variance))}});
  constexpr std::string_view kRow = "{:>9}  {:>14}  {:>14}  {:>9}  {:>10}  {:>15}\n";
  Print("\n" + fmt::format(kRow, "component", "variance", "becomes", "change", "axis turns",
                           "principal angle"));
  for (int j = 0; j < diff.axis_angles.size(); ++j) {
    const double before = first.spectrum().explained_variance(j),
                 after = second.spectrum().explained_variance(j);
    Print(fmt::format(kRow, j + 1, fmt::format("{:.9g}", before), fmt::format("{:.9g}", after),
                      Change(before, after), fmt::format("{:.4f}", diff.axis_angles[j]),
                      fmt::format("{:.4f}", diff.principal_angles[j])));
  }
}

absl::Status Diff(const std::string& from, const std::string& to, Context& context) {
  for (const std::string& model : {from, to})
    RETURN_IF_ERROR(AsUsageError(ModelRef::Parse(model).status()));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::Model first, client.ExportModel(from, /*without_summary=*/true));
  ASSIGN_OR_RETURN(const v1::Model second, client.ExportModel(to, /*without_summary=*/true));
  ASSIGN_OR_RETURN(const ModelDiff diff, DiffModels(first, second));
  (context.json() ? PrintDiffAsJson : PrintDiff)(first.info(), second.info(), diff);
  return absl::OkStatus();
}

}  // namespace

void AddModelsDiff(Command models, Context& context) {
  const auto from = std::make_shared<std::string>(), to = std::make_shared<std::string>();
  Command command =
      context.AddCommand(models, "diff", "Compare the axes, means and variances of two versions");
  command.Add("FROM", *from, kModelHelp).Required();
  command.Add("TO", *to, kModelHelp).Required();
  command.SetExamples({"lowrank models diff faces@prod faces"});
  command.SetAction([from, to, &context] { return Diff(*from, *to, context); });
}

}  // namespace lowrank
