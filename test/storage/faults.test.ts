import { existsSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { failing, faultyDisk, systemError } from '../support/faulty-disk.js';
import { failureOf } from '../support/http.js';
import { bytes, KiB, MiB } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { BODY, eventually, gatedServer, HALF, PIECE, saver } from '../support/saving.js';

describe('space', () => {
  test.runIf(process.platform === 'linux')('is reserved in real blocks, unless that is turned off', async () => {
    for (const preallocate of [true, false]) {
      const to = saver();
      await to.stopHalf(await gatedServer(), { preallocate });
      expect(statSync(to.partial).blocks * 512 >= BODY.length).toBe(preallocate);
    }
  });

  test('that falls short is reported with the amounts, before a byte is written', async () => {
    const to = saver(faultyDisk({ disk: { freeSpace: async () => 100 * KiB }, partial: { write: failing('EIO') } }));
    expect(await to.fails(await gatedServer())).toMatchObject({
      code: 'NO_SPACE',
      message: `data.bin needs 512 KiB, and ${to.dir} has 100 KiB free.`,
    });
    expect(to.names()).toEqual([]);
  });

  test('is needed only for the rest on a resume, and a shortage keeps the progress', async () => {
    const [server, to] = [await gatedServer(), saver()];
    await to.stopHalf(server, { preallocate: false });
    const withFree = (free: number) => saver(faultyDisk({ disk: { freeSpace: async () => free } }), to);
    const { message, hint } = await withFree(KiB).fails(server);
    expect(`${message} ${hint}`).toMatch(/needs 25\d KiB more.*256 KiB already downloaded is kept/);
    expect(await withFree(300 * KiB).download(server)).toMatchObject({ resumedBytes: HALF });
  });

  test('that a quota denies is reported too', async () => {
    const to = saver(faultyDisk({ partial: { allocate: failing('EDQUOT') } }));
    const message = expect.stringContaining('needs 512 KiB, and your disk quota');
    expect(await to.fails(await gatedServer())).toMatchObject({ code: 'NO_SPACE', message });
    expect(to.names()).toEqual([]);
  });
});

describe('writes', () => {
  test.for([
    ['ENOSPC', 'NO_SPACE', 'no space left'],
    ['EDQUOT', 'NO_SPACE', 'quota exceeded'],
    ['ESTALE', 'DISK', 'stale file handle'],
    ['EIO', 'DISK', 'i/o error'],
  ])('that fail midway with %s keep the progress', async ([errno, code, words]) => {
    let isBroken = false;
    const write = (real, ...args) => (isBroken ? Promise.reject(systemError(errno)) : real(...args));
    const [server, to] = [await gatedServer(), saver(faultyDisk({ partial: { write } }))];
    const { result } = await to.startHalf(server);
    isBroken = true;
    server.release();
    const error = await failureOf(result);
    expect(error.code).toBe(code);
    expect(`${error.message} ${error.hint}`).toMatch(new RegExp(`${words}.*256 KiB already downloaded is kept`));

    isBroken = false;
    expect(await to.download(server)).toMatchObject({ resumedBytes: HALF });
    to.expectBytes(BODY);
  });

  test('and reads that are short are carried on', async () => {
    const short = (most: number) => ({
      write: (real, buffers, at) => real([Buffer.concat(buffers).subarray(0, most)], at),
      read: (real, buffer, at) => real(buffer.subarray(0, most), at),
    });
    const [server, to] = [await gatedServer(), saver(faultyDisk({ partial: short(5003), sidecar: short(17) }))];
    await to.stopHalf(server);
    expect(await to.download(server)).toMatchObject({ resumedBytes: HALF });
    to.expectBytes(BODY);
  });

  test('that take no bytes are an error, not a loop', async () => {
    const to = saver(faultyDisk({ partial: { write: async () => 0 } }));
    expect(await to.fails(await gatedServer())).toMatchObject({ code: 'DISK' });
  });

  test('that hang hold up the network rather than pile up', async () => {
    let unblock = () => {};
    const blocked = new Promise<void>((resolve) => {
      unblock = resolve;
    });
    const to = saver(faultyDisk({ partial: { write: (real, ...args) => blocked.then(() => real(...args)) } }));
    onTestFinished(unblock);
    const server = await gatedServer(bytes(32 * MiB));
    let taken = 0;
    const onProgress = (progress) => {
      taken = progress.bytes;
    };
    const result = to.download(server, { onProgress, sync: false });
    await eventually(() => expect(taken).toBeGreaterThan(MiB));
    await sleep(1000);
    expect(taken).toBeLessThan(16 * MiB);
    unblock();
    await result;
    to.expectBytes(server.body);
  });
});

describe('syncs', () => {
  const logged =
    (log: string[], name: string) =>
    (real, ...args) =>
      real(...args).finally(() => log.push(args[0] === 'data' ? 'background' : name));
  const logging = (log: string[]) =>
    faultyDisk({
      partial: { write: logged(log, 'write'), sync: logged(log, 'sync') },
      disk: { renameNoReplace: logged(log, 'rename'), syncFolder: logged(log, 'sync folder') },
    });

  test('go in the order data, file, rename, folder', async () => {
    const log: string[] = [];
    await saver(logging(log)).download(await gatedServer());
    expect(log.slice(log.lastIndexOf('write')).slice(-3)).toEqual(['sync', 'rename', 'sync folder']);
  });

  test('are left out on request', async () => {
    const log: string[] = [];
    await saver(logging(log)).download(await gatedServer(), { sync: false });
    expect(new Set(log)).toEqual(new Set(['write', 'rename']));
  });

  test.for(['all', 'data'])('that fail (%s) are not tried again, and their bytes are fetched anew', async (failed) => {
    const calls: string[] = [];
    let [written, synced] = [0, 0];
    const write = async (real, ...args) => {
      const count = await real(...args);
      written += count;
      return count;
    };
    // Like Linux, it reports the loss once.
    const sync = async (_, what) => {
      const isFirst = !calls.includes(what);
      calls.push(what);
      if (what === failed && isFirst) throw systemError('EIO');
      synced = written;
    };
    const [server, to] = [await gatedServer(), saver(faultyDisk({ partial: { write, sync } }))];
    if (failed === 'data') server.holdFrom(HALF);
    expect((await to.fails(server)).message).toBe(`Cannot sync ${to.partial}: i/o error.`);
    expect(calls.slice(calls.indexOf(failed))).toEqual([failed]);
    expect(existsSync(to.path)).toBe(false);

    server.release();
    const safe = synced;
    expect((await to.download(server)).resumedBytes).toBeLessThanOrEqual(safe);
    to.expectBytes(BODY);
  });

  test('of the folder are an error when they fail', async () => {
    const to = saver(faultyDisk({ disk: { syncFolder: failing('EIO') } }));
    expect(await to.fails(await gatedServer())).toMatchObject({ code: 'DISK' });
  });
});

describe('a blocked rename', () => {
  test.for([
    ['linux', 'EBUSY'],
    ['win32', 'EPERM'],
    ['win32', 'EACCES'],
  ])('is tried again on %s after %s, with the old file in place', async ([platform, errno]) => {
    const actual = process.platform;
    const pretend = (value: string) => void Object.defineProperty(process, 'platform', { value });
    onTestFinished(() => pretend(actual));
    const seen: string[] = [];
    const rename = async (real, from, to) => {
      pretend(seen.push(readFileSync(to, 'utf8')) < 3 ? platform : actual);
      return seen.length < 3 ? Promise.reject(systemError(errno)) : real(from, to);
    };
    const to = saver(faultyDisk({ disk: { rename } }));
    writeFileSync(to.path, 'old');
    await to.download(await gatedServer(), { ifExists: 'overwrite' });
    expect(seen).toEqual(['old', 'old', 'old']);
    to.expectBytes(BODY);
  });

  test('is given up on an abort, and the finished partial is kept', async () => {
    const controller = new AbortController();
    const renameNoReplace = async () => {
      controller.abort();
      throw systemError('EBUSY');
    };
    const [server, to] = [await gatedServer(), saver()];
    const error = await saver(faultyDisk({ disk: { renameNoReplace } }), to).fails(server, {
      signal: controller.signal,
    });
    expect(error.code).toBe('ABORTED');
    expect(await to.download(server)).toMatchObject({ resumedBytes: BODY.length });
  });
});

describe('a partial that another program', () => {
  const replace = (path: string) => {
    rmSync(path);
    writeFileSync(path, 'theirs');
  };

  posixTest.for([
    ['deletes', rmSync, true, /deleted, moved or taken over/],
    ['replaces', replace, true, /deleted, moved or taken over/],
    ['cuts short', (path) => truncateSync(path, PIECE), true, /cut short/],
    ['cuts short, without preallocation,', (path) => truncateSync(path, PIECE), false, /cut short/],
  ] as const)('%s midway is never published', async ([, meddle, preallocate, message]) => {
    const [server, to] = [await gatedServer(), saver()];
    const { result } = await to.startHalf(server, { preallocate });
    meddle(to.partial);
    server.release();
    expect((await failureOf(result)).message).toMatch(message);
    expect(existsSync(to.path)).toBe(false);
    await to.download(server);
    to.expectBytes(BODY);
  });
});
