import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

export const ROOT = join(import.meta.dirname, '../../..');
const CACHE = join(ROOT, 'node_modules/.cache/other-systems');

/** The packages are built for this, or for Wine on it. */
export const IS_LINUX_X64 = process.platform === 'linux' && process.arch === 'x64';
export const HAS_MICROMAMBA = spawnSync('micromamba', ['--version']).status === 0;
export const INSTALL_TIMEOUT = 300_000;

/** `npm test` passes its own package and prefix down, and a nested npm would follow them. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);

export async function exec(cwd: string, program: string, ...args: string[]) {
  return (await promisify(execFile)(program, args, { cwd, env })).stdout;
}

/** Installs a package that is too large, or too foreign, for package.json. Returns the `node_modules` that has it. */
export async function fetchPackage(name: string, version: string) {
  const folder = await cached(`${name.replace('/', '+')}@${version}`, (draft) => {
    writeFileSync(join(draft, 'package.json'), '{}');
    // --force takes a package for another system.
    const flags = ['--force', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
    return exec(draft, 'npm', 'install', ...flags, `${name}@${version}`);
  });
  return join(folder, 'node_modules');
}

/** Installs conda-forge's build of Node, and returns the program. It needs `HAS_MICROMAMBA`. */
export async function fetchNode(platform: 'linux-64' | 'win-64', version: string) {
  const source = ['--override-channels', '--channel', 'conda-forge', '--platform', platform];
  const folder = await cached(`node-${platform}@${version}`, (draft) =>
    exec(draft, 'micromamba', 'create', '--yes', '--prefix', join(draft, 'env'), ...source, `nodejs=${version}`),
  );
  return join(folder, 'env', platform === 'win-64' ? 'node.exe' : 'bin/node');
}

/** The folder gets its name only when it is complete. */
async function cached(name: string, install: (draft: string) => Promise<unknown>) {
  const folder = join(CACHE, name);
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  try {
    await install(draft);
    renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}
