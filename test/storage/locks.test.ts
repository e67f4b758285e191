import { existsSync, linkSync, readFileSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';
import { LockFile } from '../../src/storage/locks/lock-file.js';
import { isLocked, LockedFile } from '../../src/storage/locks/locked-file.js';
import { faultyDisk } from '../support/faulty-disk.js';
import { failureOf } from '../support/http.js';
import { symlinkTest } from '../support/platform.js';
import { BODY, eventually, gatedServer, HALF, place, saver } from '../support/saving.js';
import { scratch } from '../support/scratch.js';

const withoutKernelLocks = faultyDisk({ partial: { tryLock: async () => 'unsupported' } });
const untilWaiting = ({ notices }) => eventually(() => expect(notices[0]).toMatch(/^Waiting for another download/));

describe.for([
  ['kernel locks', nodeDisk, nodeDisk],
  ['lock files', withoutKernelLocks, withoutKernelLocks],
  ['a lock file first and kernel locks second', withoutKernelLocks, nodeDisk],
] as const)('with %s, a second download', ([, firstDisk, secondDisk]) => {
  const link = (target: string) => {
    const path = join(scratch(), 'link');
    symlinkSync(target, path);
    return path;
  };

  symlinkTest.for([
    ['the same path', ({ path }) => path],
    ['a link to the file', ({ path }) => link(path)],
    ['a link to the folder', ({ dir }) => join(link(dir), 'data.bin')],
  ] as const)('by %s waits, and keeps the finished file', async ([, routeTo]) => {
    const [server, first, second] = [await gatedServer(), saver(firstDisk), saver(secondDisk)];
    const { result } = await first.startHalf(server);
    const waiting = second.download(server, { output: routeTo(first) });
    await untilWaiting(second);
    server.release();
    expect([(await result).status, (await waiting).status]).toEqual(['downloaded', 'kept']);
    first.expectBytes(BODY);
    expect(first.names()).toEqual(['data.bin']);
  });

  test('takes over from a first that stops', async () => {
    const [server, first] = [await gatedServer(), saver(firstDisk)];
    const second = saver(secondDisk, first);
    await first.startHalf(server);
    const waiting = second.download(server);
    await untilWaiting(second);
    await first.engine.close();
    server.release();
    expect(await waiting).toMatchObject({ resumedBytes: HALF });
    first.expectBytes(BODY);
  });
});

test('a download gives way to an install that cannot see its kernel lock', async () => {
  const [server, first] = [await gatedServer(), saver()];
  const { result } = await first.startHalf(server);
  const rival = await LockFile.tryAcquire(nodeDisk, `${first.partial}.lock`);
  server.release();
  expect((await failureOf(result)).message).toMatch(/taken over/);
  await rival.release();
  expect(existsSync(first.path)).toBe(false);
});

test('a file that is published between the look and the lock is not fetched again', async () => {
  const [server, first] = [await gatedServer(), saver()];
  let overtaking: Promise<unknown> | undefined;
  const open = async (real, ...args) => {
    overtaking ??= first.download(server);
    await overtaking;
    return real(...args);
  };
  const late = saver(faultyDisk({ disk: { open }, partial: { write: () => expect.unreachable() } }), first);
  expect(await late.download(server)).toMatchObject({ status: 'kept' });
  expect(first.names()).toEqual(['data.bin']);
});

test('a lock is not taken on a partial that its last owner has just renamed', async () => {
  const { path, partial, expectBytes } = place();
  writeFileSync(partial, 'finished');
  const tryLock = async (real) => {
    if (!existsSync(path)) await nodeDisk.rename(partial, path);
    return real();
  };
  const locked = await LockedFile.tryOpen(faultyDisk({ partial: { tryLock } }), partial, `${partial}.lock`);
  await locked.file.write([Buffer.from('next')], 0);
  await locked.close();
  expectBytes('finished');
});

test.for([nodeDisk, withoutKernelLocks])('a lock shows to a look for as long as it is held (%#)', async (disk) => {
  const { partial } = place();
  const paths = [partial, `${partial}.lock`] as const;
  const locked = await LockedFile.tryOpen(disk, ...paths);
  expect(await isLocked(disk, ...paths)).toBe(true);
  await locked.close();
  expect(await Promise.all([isLocked(disk, ...paths), isLocked(disk, ...paths)])).toEqual([false, false]);
});

symlinkTest.for([
  ['symlink', symlinkSync],
  ['hard link', linkSync],
] as const)('a %s at the name of the partial or the sidecar is not written through', async ([, plant]) => {
  const to = saver();
  const bystander = join(to.dir, 'bystander');
  writeFileSync(bystander, 'mine');
  for (const path of [to.partial, to.sidecar]) plant(bystander, path);
  await to.download(await gatedServer());
  to.expectBytes(BODY);
  to.expectBytes('mine', bystander);
});

describe('a lock file', () => {
  async function leftBy(change: object | string, age: number) {
    const path = join(scratch(), 'lock');
    const lock = await LockFile.tryAcquire(nodeDisk, path);
    const owner = JSON.parse(readFileSync(path, 'utf8'));
    await lock.release();
    writeFileSync(path, typeof change === 'string' ? change : JSON.stringify({ ...owner, ...change }));
    utimesSync(path, new Date(), new Date(Date.now() - age));
    return path;
  }

  test.runIf(process.platform === 'linux').for([
    ['a live process, however silent', {}, 3_600_000, 0],
    ['another machine, freshly touched', { machine: 'elsewhere' }, 0, 0],
    ['another machine, long silent', { machine: 'elsewhere' }, 60_000, 1],
    ['a process that is gone', { pid: 2 ** 30 }, 0, 1],
    ['a process whose number was reused', { started: '1' }, 0, 1],
    ['a process that died before it wrote its name', '', 60_000, 1],
  ] as const)('of %s goes to the right number of contenders', async ([, owner, age, winners]) => {
    const path = await leftBy(owner, age);
    const locks = await Promise.all(Array.from({ length: 12 }, () => LockFile.tryAcquire(nodeDisk, path)));
    await Promise.all(locks.map((lock) => lock?.release()));
    expect(locks.filter(Boolean)).toHaveLength(winners);
  });

  test('that was taken for stale is not removed by its old owner', async () => {
    const path = join(scratch(), 'lock');
    const old = await LockFile.tryAcquire(nodeDisk, path);
    rmSync(path);
    const next = await LockFile.tryAcquire(nodeDisk, path);
    await old.release();
    expect(await next.isHeld()).toBe(true);
    await next.release();
  });
});
