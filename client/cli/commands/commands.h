// Each adds its command to the program, and has a file of the same name.
#pragma once

#include "client/cli/context.h"

namespace lowrank {

void AddTrain(Command program, Context& context);
void AddMerge(Command program, Context& context);
void AddProject(Command program, Context& context);
void AddReconstruct(Command program, Context& context);
void AddScore(Command program, Context& context);
void AddImpute(Command program, Context& context);
void AddEvaluate(Command program, Context& context);
void AddReport(Command program, Context& context);
void AddExport(Command program, Context& context);
void AddImport(Command program, Context& context);
void AddModels(Command program, Context& context);
void AddJobs(Command program, Context& context);
void AddWorkers(Command program, Context& context);
void AddBackup(Command program, Context& context);
void AddCompletion(Command program, Context& context);

void AddModelsAlias(Command models, Context& context);
void AddModelsDiff(Command models, Context& context);
void AddModelsHistory(Command models, Context& context);

}  // namespace lowrank
