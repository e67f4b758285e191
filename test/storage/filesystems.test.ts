// Emulations: the real disk, made to behave as a filesystem or a Node that is not at hand is reported to.
import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { loadNative } from '../../src/storage/disk/native.js';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';
import { hasLiveOwner } from '../../src/storage/locks/lock-file.js';
import { LockedFile } from '../../src/storage/locks/locked-file.js';
import { faultyDisk, systemError } from '../support/faulty-disk.js';
import { failureOf } from '../support/http.js';
import { posixTest } from '../support/platform.js';
import { BODY, gatedServer, HALF, place, saver } from '../support/saving.js';
import { scratch } from '../support/scratch.js';

afterEach(() => void vi.restoreAllMocks());

const changed =
  (change) =>
  async (real, ...args) => {
    const info = await real(...args);
    return info && { ...info, ...change(info) };
  };
const placeholder = changed(({ size }) => (size === 0 ? { inode: 1 } : {}));

describe.for([
  ['exFAT on macOS, whose empty files share an inode', { disk: { stat: placeholder }, partial: { stat: placeholder } }],
  ['Node 22.12 on Windows, which gives no device by name', { disk: { stat: changed(() => ({ device: 0 })) } }],
] as const)('on an emulation of %s', ([, faults]) => {
  test('a download is stopped, resumed and saved', async () => {
    const [server, to] = [await gatedServer(), saver(faultyDisk(faults))];
    await to.stopHalf(server);
    expect(await to.download(server)).toMatchObject({ resumedBytes: HALF });
    to.expectBytes(BODY);
    expect(to.names()).toEqual(['data.bin']);
  });

  posixTest('an empty file that takes the place of the partial is not published', async () => {
    const [server, to] = [await gatedServer(), saver(faultyDisk(faults))];
    const { result } = await to.startHalf(server);
    fs.rmSync(to.partial);
    fs.writeFileSync(to.partial, '');
    server.release();
    expect((await failureOf(result)).message).toMatch(/taken over/);
    expect(fs.existsSync(to.path)).toBe(false);
  });
});

describe('on an emulation of NFS', () => {
  test('a partial that another machine removes before it is locked is opened anew', async () => {
    const stat = vi.fn((real) => real()).mockRejectedValueOnce(systemError('ESTALE'));
    const to = saver(faultyDisk({ partial: { stat } }));
    await to.download(await gatedServer());
    to.expectBytes(BODY);
  });

  test('a heartbeat counts although the cached attributes are old', async () => {
    const path = join(scratch(), 'lock');
    fs.writeFileSync(path, JSON.stringify({ machine: 'elsewhere', pid: 1 }));
    const cached = faultyDisk({ disk: { stat: changed(({ modified }) => ({ modified: modified - 60_000 })) } });
    expect(await hasLiveOwner(cached, path)).toBe(true);
  });
});

test.runIf(process.platform === 'linux')('on an emulation of SMB, EACCES from flock means a rival', async () => {
  const native = await loadNative();
  const { flock } = native;
  vi.spyOn(native, 'flock').mockImplementation((...args) =>
    flock(...args).catch(() => Promise.reject(systemError('EACCES'))),
  );
  const { partial } = place();
  const open = () => LockedFile.tryOpen(nodeDisk, partial, `${partial}.lock`);
  const first = await open();
  expect(await open()).toBeUndefined();
  await first.close();
});

test.runIf(process.platform === 'linux')('on an emulation of virtiofs, free space counts in fragments', async () => {
  const dir = scratch();
  const { bsize } = fs.statfsSync(dir);
  const statfs = vi.spyOn(fs.promises, 'statfs').mockResolvedValue({ bsize: 256 * bsize, bfree: 10, bavail: 10 });
  expect(await nodeDisk.freeSpace(dir)).toBe(10 * bsize);
  statfs.mockResolvedValue({ bsize: 256 * bsize, frsize: 512, bfree: 10, bavail: 10 });
  expect(await nodeDisk.freeSpace(dir)).toBe(5120);
});

test('with lock files, a rival that comes between the rename and the unlocking leaves no empty partial', async () => {
  const newDisk = () => faultyDisk({ partial: { tryLock: async () => 'unsupported' } });
  const { partial, path, names } = place();
  const [used, unused] = [newDisk(), newDisk()];
  const first = await LockedFile.tryOpen(used, partial, `${partial}.lock`);
  await used.rename(partial, path);
  for (const disk of [used, unused]) expect(await LockedFile.tryOpen(disk, partial, `${partial}.lock`)).toBeUndefined();
  await first.close();
  expect(names()).toEqual(['data.bin']);
});

test('a partial is sparse before its first write, and no longer when it is published', async () => {
  const log: unknown[] = [];
  const write = (real, ...args) => real(...args).finally(() => log.at(-1) === 'write' || log.push('write'));
  const setSparse = async (_, isSparse) => void log.push(isSparse);
  await saver(faultyDisk({ partial: { write, setSparse } })).download(await gatedServer());
  expect(log).toEqual([true, 'write', false]);
});
