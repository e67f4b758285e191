// Wine is an emulation of Windows. It runs Node's real Windows build, but on the filesystem of Linux.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { contentsOf, job } from '../../batch/job.js';
import { hashOf, serve } from '../../support/origin.js';
import { scratch } from '../../support/scratch.js';
import { BODY, launch, succeeds, testMainPaths } from './main-paths.js';
import { fetchNode, fetchPackage, HAS_MICROMAMBA, INSTALL_TIMEOUT, IS_LINUX_X64 } from './registry.js';

const NODE_VERSION = '22.22.2';

describe.runIf(IS_LINUX_X64 && HAS_MICROMAMBA)('under Wine', () => {
  let prefix: string;
  let node: string;
  let koffiModules: string;
  // Without the overrides, Wine would offer to download Mono and Gecko.
  const env = () => ({ WINEPREFIX: prefix, WINEDLLOVERRIDES: 'mscoree,mshtml=', WINEDEBUG: '-all' });
  const bare = () => ({ command: ['wine', node], env: env() });
  const withKoffi = () => ({ ...bare(), env: { ...env(), NODE_PATH: `Z:${koffiModules}` } });

  // Wine's services inherit the pipes of whatever starts them, and would keep those open.
  async function control(program: string, ...args: string[]) {
    const child = spawn(program, args, { env: { PATH: process.env.PATH, HOME: prefix, ...env() }, stdio: 'ignore' });
    return (await once(child, 'exit'))[0];
  }

  beforeAll(async () => {
    prefix = mkdtempSync(join(tmpdir(), 'rangefetch-wine-'));
    node = await fetchNode('win-64', NODE_VERSION);
    koffiModules = await fetchPackage('@koromix/koffi-win32-x64', createRequire(import.meta.url)('koffi').version);
    // Otherwise the server stops and starts between tests.
    expect(await control('wineserver', '--persistent')).toBe(0);
    expect(await control('wine', 'wineboot', '--init')).toBe(0);
    expect(await control('wine', 'winecfg', '-v', 'win10')).toBe(0);
  }, INSTALL_TIMEOUT);

  afterAll(async () => {
    await control('wineserver', '--kill');
    await control('wineserver', '--wait');
    rmSync(prefix, { recursive: true, force: true });
  });

  describe('with koffi', () => testMainPaths(withKoffi, { hasLockFiles: false }));
  describe('without koffi', () => testMainPaths(bare, { hasLockFiles: true }));

  test('a partial is marked as sparse, and the mark is taken off', async () => {
    const traced = { ...withKoffi(), env: { ...withKoffi().env, WINEDEBUG: '-all,+file' } };
    const { stderr } = await succeeds(launch(traced, [(await serve(BODY)).url, '-q'], scratch()));
    // Wine logs FSCTL_SET_SPARSE and ignores it.
    expect(stderr.match(/NtFsControlFile.*,0x000900c4,/g)).toHaveLength(2);
  });

  test('-o NUL hashes the file and saves nothing', async () => {
    const dir = scratch();
    const { stderr } = await succeeds(launch(withKoffi(), [(await serve(BODY)).url, '-o', 'NUL'], dir));
    expect(stderr).toContain(hashOf(BODY));
    expect(readdirSync(dir)).toEqual([]);
  });

  test('an impossible -o is explained before anything is asked for', async () => {
    const origin = await serve(BODY);
    expect(await launch(withKoffi(), [origin.url, '-o', 'what?.bin'], scratch()).ended).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('Windows does not allow "?" in a name'),
    });
    expect(origin.calls).toEqual([]);
  });

  test('names from a list are made safe, and known again on the next run', async () => {
    const { origin, root, dir, asked } = await job();
    const rows = ['/a,aux/nul.txt', '/b,v1./notes.', '/c,at 12:30?.log'].map((row) => origin.base + row);
    writeFileSync(join(root, 'list.csv'), ['url,output', ...rows].join('\r\n'));
    for (const requests of [3, 0]) {
      await succeeds(launch(withKoffi(), ['-i', 'list.csv', '-d', 'data'], root));
      expect(asked()).toHaveLength(requests);
    }
    expect(contentsOf(dir)).toEqual({ '_aux/_nul.txt': '/a', 'v1_/notes_': '/b', 'at 12_30_.log': '/c' });
  });
});
