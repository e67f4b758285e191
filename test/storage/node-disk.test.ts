import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { loadNative } from '../../src/storage/disk/native.js';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';
import { failing, systemError } from '../support/faulty-disk.js';
import { posixTest } from '../support/platform.js';
import { BODY, gatedServer, place, saver } from '../support/saving.js';
import { scratch } from '../support/scratch.js';

const onLinux = test.runIf(process.platform === 'linux');

afterEach(() => void vi.restoreAllMocks());

const refuseNative = async (name, code: string) => vi.spyOn(await loadNative(), name).mockImplementation(failing(code));

function refuseFolderSync(code: string) {
  const { fsync } = fs;
  return vi
    .spyOn(fs, 'fsync')
    .mockImplementation((fd, done) => (fs.fstatSync(fd).isDirectory() ? done(systemError(code)) : fsync(fd, done)));
}

async function refuseSafeRenames() {
  await refuseNative('renameat2', 'EINVAL');
  return vi.spyOn(fs.promises, 'link').mockImplementation(failing('EPERM'));
}

onLinux.for([
  ['cannot preallocate', () => refuseNative('fallocate', 'EOPNOTSUPP')],
  ['has no kernel locks', () => refuseNative('flock', 'ENOLCK')],
  ['cannot sync a folder', () => refuseFolderSync('EINVAL')],
  [
    'reports 0 bytes free',
    () => vi.spyOn(fs.promises, 'statfs').mockResolvedValue({ bsize: 512, bfree: 0, bavail: 0 }),
  ],
  ['has no hard links', refuseSafeRenames],
] as const)('saves on a filesystem that %s', async ([, limit]) => {
  const [limitation, to] = [await limit(), saver()];
  await to.download(await gatedServer());
  expect(limitation).toHaveBeenCalled();
  to.expectBytes(BODY);
  expect(to.names()).toEqual(['data.bin']);
});

onLinux('does not take a failed sync of a folder for an unsupported one', async () => {
  refuseFolderSync('EIO');
  await expect(nodeDisk.syncFolder(scratch())).rejects.toMatchObject({ code: 'EIO' });
});

onLinux.for([
  ['renameat2', () => {}],
  ['a hard link', () => refuseNative('renameat2', 'ENOSYS')],
  ['a look', refuseSafeRenames],
] as const)('renames without replacing by means of %s', async ([, limit]) => {
  await limit();
  const { path, partial, names, expectBytes } = place();
  fs.writeFileSync(partial, 'new');
  fs.writeFileSync(path, 'old');
  await expect(nodeDisk.renameNoReplace(partial, path)).rejects.toMatchObject({ code: 'EEXIST' });
  expectBytes('old');
  fs.rmSync(path);
  await nodeDisk.renameNoReplace(partial, path);
  expectBytes('new');
  expect(names()).toEqual(['data.bin']);
});

onLinux('syncs a group through its oldest descriptor, which sees the write errors of all', async () => {
  const dir = scratch();
  const syncfs = await refuseNative('syncfs', 'EIO');
  vi.spyOn(fs.promises, 'statfs').mockResolvedValue({ type: 0xef53 });
  const older = await nodeDisk.open(join(dir, 'older'), 'create');
  const newer = await nodeDisk.open(join(dir, 'newer'), 'create');
  await expect(nodeDisk.syncTogether([newer, older], dir)).rejects.toMatchObject({ code: 'EIO' });
  expect(syncfs).toHaveBeenCalledExactlyOnceWith(older.fd);
  await Promise.all([older.close(), newer.close()]);
});

posixTest('syncs the parent of each folder that it makes', async () => {
  const dir = scratch();
  const syncFolder = vi.spyOn(nodeDisk, 'syncFolder');
  await nodeDisk.makeFolder(join(dir, 'a', 'b'));
  expect(syncFolder.mock.calls.flat().sort()).toEqual([dir, join(dir, 'a')]);
});
