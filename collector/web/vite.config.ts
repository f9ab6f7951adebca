import { defineConfig } from "vite";

export default defineConfig({
  // Relative addresses let a proxy serve the page under any prefix.
  base: "./",
  logLevel: "warn",
  build: {
    outDir: "../../dist/web",
    emptyOutDir: true,
    // The content security policy allows no data: address.
    assetsInlineLimit: 0,
    modulePreload: false,
    reportCompressedSize: false,
    license: { fileName: "licences.md" },
  },
});
