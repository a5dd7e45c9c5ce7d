// Preloaded into a program, this appends "PROGRAM VARIABLE" to the file $GETENV_LOG whenever the
// program looks up one of the project's environment variables.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int StartsWith(const char* text, const char* prefix) {
  return strncmp(text, prefix, strlen(prefix)) == 0;
}

char* getenv(const char* name) {
  char* (*next)(const char*) = dlsym(RTLD_NEXT, "getenv");
  if (StartsWith(name, "LOWRANK_") || StartsWith(name, "SAGEMAKER_") || StartsWith(name, "XDG_")) {
    FILE* log = fopen(next("GETENV_LOG"), "a");
    fprintf(log, "%s %s\n", program_invocation_short_name, name);
    fclose(log);
  }
  return next(name);
}
