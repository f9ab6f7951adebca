#include "return-probes.h"

#include <fcntl.h>
#include <linux/mount.h>
#include <linux/perf_event.h>
#include <sys/syscall.h>

#include <cstdlib>

namespace {

// A mount that appears nowhere and ends with its descriptor, unless tracefs is in its usual place.
int OpenTracefs() {
  if (access("/sys/kernel/tracing/kprobe_events", W_OK) == 0)
    return Check(open("/sys/kernel/tracing", O_PATH | O_CLOEXEC), "open tracefs");
  Descriptor filesystem(Check(syscall(SYS_fsopen, "tracefs", FSOPEN_CLOEXEC), "mount tracefs"));
  Check(syscall(SYS_fsconfig, filesystem.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0), "mount tracefs");
  return Check(syscall(SYS_fsmount, filesystem.get(), FSMOUNT_CLOEXEC, 0), "mount tracefs");
}

}  // namespace

ReturnProbes::ReturnProbes() : tracefs_(OpenTracefs()) {}

ReturnProbes::~ReturnProbes() {
  for (const auto& function : functions_) Command("-:pathloom/" + function);
}

bool ReturnProbes::Command(const std::string& line) {
  Descriptor events(openat(tracefs_.get(), "kprobe_events", O_WRONLY | O_APPEND | O_CLOEXEC));
  return events.get() >= 0 && write(events.get(), line.data(), line.size()) >= 0;
}

int ReturnProbes::Open(const std::string& function) {
  const std::string what = "probe the return of " + function;
  const std::string id_path = "events/pathloom/" + function + "/id";
  if (faccessat(tracefs_.get(), id_path.c_str(), R_OK, 0) != 0)
    Check(Command("r4096:pathloom/" + function + " " + function) ? 0 : -1, what);
  functions_.push_back(function);

  Descriptor id_file(Check(openat(tracefs_.get(), id_path.c_str(), O_RDONLY | O_CLOEXEC), what));
  char id[16] = {};
  Check(read(id_file.get(), id, sizeof(id) - 1), what);
  perf_event_attr attributes{};
  attributes.type = PERF_TYPE_TRACEPOINT;
  attributes.size = sizeof(attributes);
  attributes.config = std::strtoull(id, nullptr, 10);
  return Check(syscall(SYS_perf_event_open, &attributes, -1, 0, -1, PERF_FLAG_FD_CLOEXEC), what);
}
