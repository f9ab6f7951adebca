// npm's lifecycle scripts. Both write only to standard error, since `npm pack` prints its result to standard output.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { basename, join } from "node:path";

const BUILT = "native/build/Release";
const LIBBPF_LICENCES = ["/usr/share/doc/libbpf-dev/copyright", "/usr/share/licenses/libbpf/LICENSE.BSD-2-Clause"];
const { env, execPath } = process;

function succeeds(program, args, stdio = ["ignore", 2, 2]) {
  return spawnSync(program, args, { stdio }).status === 0;
}

function buildAddon() {
  if (process.platform === "linux" && succeeds("sh", ["native/build.sh"], "ignore")) return true;
  console.error(
    "pathloom: the eBPF addon did not build, so live capture is off; all else works. See `pathloom doctor`.",
  );
  return false;
}

// To prepare a git URL, npm runs an `npm install` in a temporary clone, which inherits --global. That one installs no
// dependency, and puts a link to the clone where the package is about to be unpacked. The clone is then deleted.
// Dependencies that were unpacked there before would be lost. So package.json bundles one: npm unpacks a package with
// a bundle before all that it depends on.
function undoLinkToClone() {
  const isInner = env._PACOTE_NO_PREPARE_ !== undefined;
  if (isInner || env.npm_config_global !== "true" || !basename(process.cwd()).startsWith("git-clone")) return;
  const place = join(env.npm_config_global_prefix, "lib/node_modules/pathloom");
  if (!existsSync(place) || !lstatSync(place).isSymbolicLink() || realpathSync(place) !== process.cwd()) return;
  unlinkSync(place);
  mkdirSync(place);
}

/** Builds what the package carries: before `npm pack`, and in the clone of a git URL. */
function prepare() {
  undoLinkToClone();
  // `npm ci` refuses this setting of a global install.
  delete env.npm_config_allow_scripts;
  const compiler = "node_modules/.bin/tsc";
  const local = ["--global=false", "--location=project", "--dry-run=false", "--prefix=."];
  if (!existsSync(compiler)) succeeds("npm", ["ci", ...local, "--include=dev", "--ignore-scripts", "--no-audit"]);
  if (!succeeds(compiler, [])) {
    console.error("pathloom: the TypeScript build failed; see the output above");
    process.exit(1);
  }
  if (!succeeds("node_modules/.bin/vite", ["build", "collector/web"])) {
    console.error("pathloom: the web page did not build; all else works. It needs Node.js 20.19 or later.");
  }
  const licence = LIBBPF_LICENCES.find(existsSync);
  if (buildAddon() && licence) copyFileSync(licence, join(BUILT, "libbpf.LICENSE"));
}

/** Compiles the addon only where the one in the package does not load. Never fails. */
function install() {
  if (!succeeds(execPath, ["--eval", `require("./${BUILT}/pathloom.node")`], "ignore")) buildAddon();
}

({ prepare, install })[process.argv[2]]();
