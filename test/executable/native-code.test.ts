// Where the executable puts its native code, on systems that are made for the purpose in a namespace of their own.
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { EXECUTABLE } from '../support/command.js';
import { place } from '../support/saving.js';
import { scratch } from '../support/scratch.js';
import { halfWay } from './half-way.js';

const UNSHARE = ['unshare', '--map-root-user', '--mount'];
const hasNamespaces = spawnSync(UNSHARE[0], [...UNSHARE.slice(1), 'true']).status === 0;
const PATH = `${process.env.PATH}:/usr/sbin`;
const KEPT = 'home/.cache/rangefetch-native';

/** A system of the executable and the libraries that it links to: no Node, shell, /proc, /dev or /tmp. */
function bareSystem() {
  const root = scratch();
  for (const library of execFileSync('ldd', [EXECUTABLE], { encoding: 'utf8' }).match(/\/\S+/g)) {
    fs.mkdirSync(join(root, dirname(library)), { recursive: true });
    fs.copyFileSync(library, join(root, library));
  }
  fs.linkSync(EXECUTABLE, join(root, 'rangefetch'));
  for (const folder of ['data', 'home']) fs.mkdirSync(join(root, folder), { mode: 0o755 });
  const download = (setUp = 'true') => {
    const at = place();
    const script = `${setUp} && mount --bind "$PWD" "$0/data" && exec unshare --root="$0" --wd=/data /rangefetch "$@"`;
    return halfWay({ PATH, HOME: '/home' }, [...UNSHARE, 'sh', '-c', script, root], at);
  };
  return { root, download };
}

describe.runIf(hasNamespaces)('native code', () => {
  test('comes from a file without a name, past a folder that is mounted noexec', async () => {
    const [shared, HOME] = [scratch(), scratch()];
    fs.chmodSync(shared, 0o777);
    const script = 'mount -t tmpfs -o noexec none /dev/shm && exec "$0" "$@"';
    const command = [...UNSHARE, 'sh', '-c', script, EXECUTABLE];
    const { first, hasKernelLock, finish } = await halfWay({ PATH, HOME, TMPDIR: shared }, command);
    expect(fs.readFileSync(`/proc/${first.child.pid}/maps`, 'utf8')).toMatch(new RegExp(`${shared}/.* \\(deleted\\)`));
    expect([hasKernelLock, fs.readdirSync(shared), fs.readdirSync(HOME)]).toEqual([true, [], []]);
    await finish();
  });

  test('is else kept in the home folder, and written again if it is not the same', async () => {
    const { root, download } = bareSystem();
    for (let run = 0; run < 2; run++) {
      const { hasKernelLock, finish } = await download();
      await finish();
      const names = fs.readdirSync(join(root, KEPT));
      expect([hasKernelLock, names.length]).toEqual([true, 1]);
      const path = join(root, KEPT, names[0]);
      fs.writeFileSync(path, Buffer.alloc(fs.statSync(path).size));
    }
  });

  test('gives way to lock files if no folder can be made for it', async () => {
    const { root, download } = bareSystem();
    fs.mkdirSync(join(root, 'home/.cache'));
    const { hasKernelLock, finish } = await download('mount --rbind /proc/sys/fs "$0/home/.cache"');
    expect([hasKernelLock, await finish()]).toEqual([false, expect.stringMatching(/without kernel locks.*mkdir/s)]);
  });

  test.each(['home', 'home/.cache', KEPT])('gives way to lock files if others may write to /%s', async (folder) => {
    const { root, download } = bareSystem();
    fs.mkdirSync(join(root, KEPT), { recursive: true, mode: 0o700 });
    fs.chmodSync(join(root, folder), 0o777);
    const { hasKernelLock, finish } = await download();
    const said = (await finish()).replace(/\s+/g, ' ');
    expect(said).toMatch(new RegExp(`without kernel locks.*\\(other users can change /${folder}\\)`));
    expect([hasKernelLock, fs.readdirSync(join(root, KEPT))]).toEqual([false, []]);
  });
});
