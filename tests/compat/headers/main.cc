// use_headers HOST:PORT, for a new server whose one worker, w, has the tests' matrix B as b.npy.

#include <cassert>

void UseAlignedBytes();
void UseBatch();
void UseClient(const char* address);
void UseCredentials();
void UseDType();
void UseHugePages();
void UseOutcome();
void UseStatus();
void UseText();

int main(int argc, char** argv) {
  assert(argc == 2);
  UseAlignedBytes();
  UseBatch();
  UseClient(argv[1]);
  UseCredentials();
  UseDType();
  UseHugePages();
  UseOutcome();
  UseStatus();
  UseText();
}
