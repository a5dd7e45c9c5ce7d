// The process that holds a pod's namespaces.
#include <signal.h>
#include <unistd.h>

static void Stop(int signal) { _exit(signal == SIGTERM ? 0 : 1); }

int main(void) {
  signal(SIGTERM, Stop);
  while (1) pause();
}
