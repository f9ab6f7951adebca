// All of Pathloom's BPF programs, as one object that shares its tables. The agent picks which ones to load.
#include "control.h"
#include "goroutines.h"
#include "plaintext.h"
#include "syscalls.h"
#include "tasks.h"

// The kernel offers its tracing helpers only to programs under a GPL-compatible licence.
char LICENSE[] SEC("license") = "Dual MIT/GPL";
