import { join } from 'node:path';
import { beforeAll, describe } from 'vitest';
import { testMainPaths } from './main-paths.js';
import { fetchNode, fetchPackage, HAS_MICROMAMBA, INSTALL_TIMEOUT, IS_LINUX_X64 } from './registry.js';

const NODE_VERSION = '26.10.0';
const RUNTIMES = [
  {
    name: '@oven/bun-linux-x64',
    version: '1.5.0',
    program: 'bin/bun',
    flags: ['--no-install'],
    env: { DO_NOT_TRACK: '1', BUN_ENABLE_CRASH_REPORTING: '0' },
    hasLockFiles: false,
  },
  {
    name: '@deno/linux-x64-glibc',
    version: '2.9.6',
    program: 'deno',
    flags: ['run', '--allow-all', '--no-lock'],
    env: { DENO_NO_UPDATE_CHECK: '1' },
    hasLockFiles: true,
  },
];

describe.runIf(IS_LINUX_X64 && HAS_MICROMAMBA)(`Node ${NODE_VERSION}`, () => {
  let node: string;
  beforeAll(async () => {
    node = await fetchNode('linux-64', NODE_VERSION);
  }, INSTALL_TIMEOUT);

  testMainPaths(() => ({ command: [node] }), { hasLockFiles: false });
});

describe.runIf(IS_LINUX_X64).for(RUNTIMES)('$name $version', ({ name, version, program, flags, env, hasLockFiles }) => {
  let path: string;
  beforeAll(async () => {
    path = join(await fetchPackage(name, version), name, program);
  }, INSTALL_TIMEOUT);

  testMainPaths(() => ({ command: [path, ...flags], env }), { hasLockFiles });
});
