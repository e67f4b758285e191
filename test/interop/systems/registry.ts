import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

export const ROOT = join(import.meta.dirname, '../../..');
const CACHE = join(ROOT, 'node_modules/.cache/other-systems');

/** The packages are built for this, or for Wine on it. */
export const IS_LINUX_X64 = process.platform === 'linux' && process.arch === 'x64';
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
  const folder = join(CACHE, `${name.replace('/', '+')}@${version}`);
  if (!existsSync(folder)) {
    mkdirSync(CACHE, { recursive: true });
    const draft = mkdtempSync(`${folder}-`);
    try {
      writeFileSync(join(draft, 'package.json'), '{}');
      // --force takes a package for another system.
      const flags = ['--force', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
      await exec(draft, 'npm', 'install', ...flags, `${name}@${version}`);
      renameSync(draft, folder);
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  }
  return join(folder, 'node_modules');
}
