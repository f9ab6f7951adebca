// Kretprobes with room for thousands of calls at once. The usual way to make one allows about two for each CPU, and
// then misses returns: a few threads blocked in read() would use them all. Only tracefs can ask for more.
#pragma once

#include <string>
#include <vector>

#include "system.h"

class ReturnProbes {
 public:
  ReturnProbes();
  // Removes the definitions. The kernel keeps those that another agent is using.
  ~ReturnProbes();

  // Returns a perf event for the function's returns.
  int Open(const std::string& function);

 private:
  bool Command(const std::string& line);

  Descriptor tracefs_;
  std::vector<std::string> functions_;
};
