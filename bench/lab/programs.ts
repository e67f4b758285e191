import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../../bin/rangefetch.js', import.meta.url));

/** All that a child inherits. Proxies, `NODE_OPTIONS` and `NODE_EXTRA_CA_CERTS` would each skew a contender. */
export const ENVIRONMENT = { PATH: `${process.env.PATH}:/usr/sbin`, LC_ALL: 'C' };

const VERSION_COMMANDS = {
  rangefetch: [process.execPath, CLI, '--version'],
  aria2c: ['aria2c', '--version'],
  axel: ['axel', '--version'],
  curl: ['curl', '--version'],
  ipull: ['ipull', '--version'],
  rclone: ['rclone', '--version'],
  aws: ['aws', '--version'],
  wget: ['wget', '--version'],
  oras: ['oras', 'version'],
  // These two would look for a server or an update.
  ollama: ['unshare', '--net', 'env', 'HOME=/nonexistent', 'ollama', '--version'],
  hf: ['unshare', '--net', 'hf', 'version'],
  radosgw: ['radosgw', '--version'],
  'ceph-mon': ['ceph-mon', '--version'],
  'ceph-osd': ['ceph-osd', '--version'],
  nginx: ['nginx', '-v'],
  apache2: ['apache2', '-v'],
  cc: ['cc', '--version'],
  ip: ['ip', '-V'],
  openssl: ['openssl', 'version'],
  'redis-server': ['redis-server', '--version'],
  'redis-cli': ['redis-cli', '--version'],
  bash: ['bash', '--version'],
  time: ['time', '--version'],
  sync: ['sync', '--version'],
  cksum: ['cksum', '--version'],
  tar: ['tar', '--version'],
  zstd: ['zstd', '--version'],
  zip: ['zip', '-v'],
  unzip: ['unzip', '-v'],
} as const;

export type Program = keyof typeof VERSION_COMMANDS;

const versions = new Map<Program, string | undefined>();

export function isInstalled(program: Program): boolean {
  return versionOf(program) !== undefined;
}

export function versionOf(program: Program): string | undefined {
  if (!versions.has(program)) versions.set(program, askVersion(program));
  return versions.get(program);
}

/** Where a program on `PATH` really lives, past any links. */
export function pathOf(program: Program): string | undefined {
  const path = ENVIRONMENT.PATH.split(':')
    .map((dir) => join(dir, program))
    .find(existsSync);
  return path && realpathSync(path);
}

/** Makes the single executable anew, so that it is of the same code as the command. Returns its path. */
export function buildExecutable(): string {
  const root = fileURLToPath(new URL('../..', import.meta.url));
  execFileSync(process.execPath, ['executable/build.js'], { cwd: root, stdio: 'pipe' });
  return join(root, 'build/rangefetch');
}

function askVersion(program: Program): string | undefined {
  const [command, ...args] = VERSION_COMMANDS[program];
  const { status, stdout, stderr } = spawnSync(command, args, { env: ENVIRONMENT, encoding: 'utf8' });
  if (status !== 0) return undefined;
  return /\d+(\.\d+)+/.exec(stdout + stderr)?.[0] ?? 'unknown';
}
