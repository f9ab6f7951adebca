// Distributions compile libbpf.a for executables, where the C library's variables lie at a fixed distance. In a shared
// object they do not. libbpf uses only `stderr`, so binding.gyp has the linker point it at this copy.
#include <cstdio>

extern "C" {
extern FILE* __real_stderr;
FILE* __wrap_stderr = __real_stderr;
}
