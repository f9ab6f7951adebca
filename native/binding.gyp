{
  "targets": [
    {
      "target_name": "pathloom",
      "sources": ["addon/addon.cc", "addon/probes.cc", "addon/ring.cc", "addon/return-probes.cc"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include.slice(1, -1)\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS"],
      "cflags_cc": ["-Wall", "-Wextra", "-Werror", "-fexceptions", "-fvisibility=hidden"],
      "cflags_cc!": ["-fno-exceptions"],
      "conditions": [
        # libbpf is linked in where its archive is installed, so that the addon can go to a host without it.
        ["'<!(g++ -print-file-name=libbpf.a)'=='libbpf.a'", {"libraries": ["-lbpf"]}, {
          "sources": ["addon/static-libbpf.cc"],
          "ldflags": ["-Wl,--wrap=stderr", "-Wl,--exclude-libs,ALL"],
          "libraries": ["-l:libbpf.a", "-lelf", "-lz"],
        }],
      ],
    },
    {
      "target_name": "probes",
      "type": "none",
      "conditions": [
        ["target_arch=='arm64'", {"variables": {"bpf_arch": "arm64"}}, {"variables": {"bpf_arch": "x86"}}],
      ],
      "actions": [
        {
          "action_name": "compile_bpf",
          "inputs": ["<!@(ls bpf/*)"],
          "outputs": ["<(PRODUCT_DIR)/probes.bpf.o"],
          "action": [
            "clang", "-target", "bpf", "-mcpu=v3", "-O2", "-g", "-fdebug-compilation-dir=.",
            "-Wall", "-Wextra", "-Wno-unused-parameter", "-Werror",
            "-D__TARGET_ARCH_<(bpf_arch)", "-idirafter", "/usr/include/<!(g++ -print-multiarch)",
            "-c", "bpf/probes.bpf.c", "-o", "<@(_outputs)",
          ],
        },
      ],
    },
  ],
}
