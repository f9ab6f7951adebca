import { basename, dirname, extname, resolve } from "node:path";

interface Interpreter {
  readonly program: RegExp;
  /** Options whose value is the next argument. */
  readonly valued: RegExp;
  /** Options whose value names what runs. */
  readonly naming?: RegExp;
  /** Options whose value is code, which may hold secrets. */
  readonly inline?: RegExp;
}

const INTERPRETERS: Interpreter[] = [
  {
    program: /^(node|nodejs|bun|deno|tsx|ts-node)$/,
    valued: /^(-r|-C|--require|--import|--loader|--experimental-loader|--conditions|--env-file|--title)$/,
    inline: /^(-e|-p|-pe|--eval|--print|eval)(=|$)/,
  },
  { program: /^(python|pypy)[\d.]*$/, valued: /^-[WX]$/, naming: /^-[A-Za-z]*m$/, inline: /^-[A-Za-z]*c/ },
  {
    program: /^java$/,
    valued: /^(-cp|-classpath|-p|--class-path|--module-path|--source|--add-[a-z]+|--patch-module)$/,
    naming: /^(-jar|-m|--module)$/,
  },
  { program: /^(ruby|perl|php|lua|luajit)[\d.]*$/, valued: /^-[Idc]$|^-S$/, inline: /^-[a-z]*[eEr]$/ },
  { program: /^(sh|bash|dash|ash|zsh)$/, valued: /^[-+]o$/, inline: /^-[a-z]*c/ },
  { program: /^dotnet$/, valued: /^--(runtimeconfig|depsfile)$/ },
];

/** Scripts and folders that say nothing: the folder above names the service. */
const GENERIC_SCRIPT = /^(index|main|__main__|app|server|run|start|manage|www|cli)$/;
const GENERIC_FOLDER = /^(src|dist|build|lib|bin|out|target)$/;
const SUBCOMMAND = /^(run|exec)$/;
/** Servers that are told which application to load, as `package.module:name`. */
const APPLICATION_SERVER = /^(gunicorn|uvicorn|hypercorn|daphne|granian|waitress-serve)$/;
const APPLICATION = /^([A-Za-z_][\w.]*):[A-Za-z_]\w*(\(\))?$/;

function scriptName(path: string, folder: () => string): string {
  const file = basename(/^[./]+$/.test(path) ? resolve("/", folder(), path) : path);
  const stem = basename(file, extname(file));
  if (!GENERIC_SCRIPT.test(stem)) return file;
  let parent = dirname(path.startsWith("/") ? path : resolve("/", folder(), path));
  while (GENERIC_FOLDER.test(basename(parent))) parent = dirname(parent);
  return basename(parent) ? `${basename(parent)}/${file}` : file;
}

function findScript(interpreter: Interpreter, args: string[]): string | undefined {
  for (let index = 0; index < args.length; index++) {
    const argument = args[index];
    if (interpreter.inline?.test(argument) || argument === "-") return undefined;
    if (interpreter.naming?.test(argument)) return args[index + 1];
    if (interpreter.valued.test(argument)) index++;
    else if (!/^[-@]/.test(argument) && !SUBCOMMAND.test(argument)) return argument;
  }
  return undefined;
}

/** The script, jar, module or class that an interpreter runs. */
export function scriptOf([first = "", ...args]: string[]): string | undefined {
  const interpreter = INTERPRETERS.find(({ program }) => program.test(basename(first)));
  return interpreter && findScript(interpreter, args);
}

/**
 * Names a program by its command line: `nginx`, `node cart.js`, `java orders.jar`, `gunicorn shop.wsgi`. No other
 * argument is used, since any may be a secret. `folder` gives the working directory.
 */
export function programName(commandLine: string[], command: string, folder: () => string): string {
  const [first = "", ...args] = commandLine;
  // A rewritten title: `nginx: worker process`, `gunicorn: worker [shop.wsgi:app]`, `redis-server *:6379`.
  const [title] = first.startsWith("/") && args.length > 0 ? [first] : first.split(/:? /);
  const program = basename(title).replace(/^-/, "") || command;
  const script = scriptOf(commandLine);

  const server = basename(script ?? program);
  if (APPLICATION_SERVER.test(server)) {
    const candidates = [/\[(.*)\]/.exec(first)?.[1] ?? "", ...args];
    const module = candidates.findLast((argument, index) => {
      return APPLICATION.test(argument) && !/^(-b|--bind|-k|--worker-class)$/.test(candidates[index - 1] ?? "");
    });
    return module ? `${server} ${module.split(":")[0]}` : server;
  }
  if (!script) return program;
  const isClass = program === "java" && !/\.(jar|war|java)$/.test(script);
  const name = isClass
    ? script.replace(/^.*\.(?=[^.]+\.(Main|App|Application)$)|^.*\./, "")
    : scriptName(script, folder);
  return `${program.replace(/[\d.]+$/, "")} ${name}`;
}
