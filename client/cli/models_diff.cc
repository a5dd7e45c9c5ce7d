#include "client/cli/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/core/model/axes.h"
#include "common/core/model/model_info.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

struct DiffFlags {
  std::string first;
  std::string second;
};

std::string Change(double before, double after) {
  return before > 0 ? fmt::format("{:+.3f}%", 100 * (after / before - 1)) : "";
}

void PrintDiff(const ComparedModels& compared) {
  const auto& [first, second, diff] = compared;
  std::vector<std::string> movers;
  for (const int64_t at : LargestEntries(diff.mean_shift, 3)) {
    if (diff.mean_shift[at] != 0)
      movers.push_back(fmt::format("{} {:+.4g}", DecomposedColumnName(first, diff.columns[at]),
                                   diff.mean_shift[at]));
  }
  PrintTable(
      {{"from", fmt::format("{}, {}, {}", VersionName(first), Counted(first.n_samples(), "row"),
                            Counted(first.n_components(), "component"))},
       {"to", fmt::format("{}, {}, {}", VersionName(second), Counted(second.n_samples(), "row"),
                          Counted(second.n_components(), "component"))},
       {"subspace", fmt::format("the largest principal angle is {:.4g} degrees",
                                diff.principal_angles.maxCoeff())},
       {"mean", fmt::format("moved by {:.6g}, which is {:.3g} of the rows' spread{}",
                            diff.mean_shift.norm(), diff.relative_mean_shift,
                            movers.empty() ? "" : "; most in " + Listed(movers))},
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

absl::Status Diff(const DiffFlags& flags, Context& context) {
  for (const std::string& model : {flags.first, flags.second})
    RETURN_IF_ERROR(AsUsageError(ModelRef::Parse(model).status()));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::Model first,
                   client.ExportModel(flags.first, /*without_summary=*/true));
  ASSIGN_OR_RETURN(const v1::Model second,
                   client.ExportModel(flags.second, /*without_summary=*/true));
  ComparedModels compared{first.info(), second.info(), {}};
  ASSIGN_OR_RETURN(compared.diff, DiffModels(first, second));
  context.json() ? PrintJson(compared) : PrintDiff(compared);
  return absl::OkStatus();
}

}  // namespace

void AddModelsDiff(Command models, Context& context) {
  const auto flags = std::make_shared<DiffFlags>();
  Command command =
      context.AddCommand(models, "diff", "Compare the axes, means and variances of two versions");
  command.Add("FROM", flags->first, kModelHelp).Required();
  command.Add("TO", flags->second, kModelHelp).Required();
  command.SetExamples({"lowrank models diff faces@prod faces"});
  command.SetAction([flags, &context] { return Diff(*flags, context); });
}

}  // namespace lowrank
