import { once } from 'node:events';
import { closeSync, openSync, statfsSync, truncateSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { hashBytes } from '../../src/integrity/hasher.js';
import { TrailingHash } from '../../src/integrity/trailing-hash.js';
import { isLocal } from '../../src/storage/disk/filesystems.js';
import { hasRoomForThread } from '../../src/system/limits.js';
import { failing, faultyDisk } from '../support/faulty-disk.js';
import { bytes, hashOf, MiB, serve } from '../support/origin.js';
import { saver } from '../support/saving.js';
import { scratch } from '../support/scratch.js';

const HAS_THREAD = availableParallelism() > 1 && hasRoomForThread();
const DATA = bytes(MiB + 7);

/** A hash that follows an open file, of which `prefix.end` bytes are ready. `prefix.read` serves the event loop. */
function following(algorithm = 'sha256', data = DATA) {
  const path = join(scratch(), 'file');
  writeFileSync(path, data);
  const fd = openSync(path, 'r');
  const read = vi.fn((offset) => data.subarray(offset, prefix.end));
  const prefix = { end: data.length, length: () => prefix.end, read, fd };
  const hash = new TrailingHash(algorithm, prefix);
  onTestFinished(() => hash.stop().then(() => closeSync(fd)));
  return { path, prefix, hash };
}

describe.runIf(HAS_THREAD)('a hash of an open file', () => {
  test.each(['md5', 'sha256', 'blake2b512'])('follows it on a thread, and no further than told: %s', async (name) => {
    const { prefix, hash } = following(name);
    for (const end of [0, 1, 300_000, 300_000, DATA.length]) {
      const start = hash.offset;
      prefix.end = end;
      hash.offer(start, DATA.subarray(start, end));
      expect(await hash.digest()).toBe(hashOf(DATA.subarray(0, end), name));
    }
    expect(prefix.read).not.toHaveBeenCalled();
  });

  test.each(['crc32c', `git-blob-${DATA.length}`])('stays on the event loop for %s, which Node lacks', async (name) => {
    expect(await following(name).hash.digest()).toBe(hashBytes(name, DATA));
  });

  test('starts over on the event loop if the thread fails, and takes nothing back from a reader', async () => {
    const { path, prefix, hash } = following();
    prefix.end = 1000;
    await hash.follow();
    truncateSync(path, 2000);
    prefix.end = DATA.length;
    prefix.read.mockImplementationOnce((offset) => {
      expect([offset, hash.offset]).toEqual([0, 1000]);
      return DATA.subarray(0, 10);
    });
    expect(await hash.digest()).toBe(hashOf(DATA));
  });

  test('goes on if the host program ends the thread', async () => {
    const started = once(process, 'worker');
    const { prefix, hash } = following();
    const [worker] = await started;
    await worker.terminate();
    expect(await hash.digest()).toBe(hashOf(DATA));
    expect(prefix.read).toHaveBeenCalled();
  });

  test('has the one thread until it stops', async () => {
    const [first, second] = [following(), following()];
    await Promise.all([first.hash.digest(), second.hash.digest()]);
    await first.hash.stop();
    const third = following();
    await third.hash.digest();
    expect([first, second, third].map(({ prefix }) => prefix.read.mock.calls.length)).toEqual([0, 1, 0]);
  });
});

describe.runIf(HAS_THREAD && isLocal(statfsSync(tmpdir()).type))('a large download', () => {
  const body = Buffer.alloc(256 * MiB + 1, DATA);
  const checksum = hashOf(body);
  const options = { checksum, sync: false };

  function countThreads() {
    const threads = { started: 0, ended: 0 };
    const count = (worker) => {
      threads.started++;
      worker.once('exit', () => threads.ended++);
    };
    process.on('worker', count);
    onTestFinished(() => void process.off('worker', count));
    return threads;
  }

  test('is hashed on a thread that ends with it', async () => {
    const [threads, to] = [countThreads(), saver(faultyDisk({ partial: { read: failing('EIO') } }))];
    const server = await serve((call) => call.file(body, { chunk: MiB }));
    expect(await to.download(server, options)).toMatchObject({ checksum: `sha256:${checksum}` });
    expect(threads).toEqual({ started: 1, ended: 1 });
  });

  test('that is stopped ends its thread, and resumes to the right hash', async () => {
    const [threads, to, controller] = [countThreads(), saver(), new AbortController()];
    const quirks = { chunk: MiB, silentAfter: 8 * MiB };
    const server = await serve((call) => call.file(body, quirks));
    const onProgress = (progress) => progress.bytes >= 8 * MiB && controller.abort();
    const error = await to.fails(server, { ...options, onProgress, signal: controller.signal });
    expect([error.code, threads]).toEqual(['ABORTED', { started: 1, ended: 1 }]);
    quirks.silentAfter = Infinity;
    const result = await to.download(server, options);
    expect(result.resumedBytes).toBeGreaterThan(0);
    expect(result.checksum).toBe(`sha256:${checksum}`);
  });
});
