import { createHook } from 'node:async_hooks';
import { readdirSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import pLimit from 'p-limit';
import { expect, onTestFinished, test } from 'vitest';
import { faultyDisk, systemError } from '../support/faulty-disk.js';
import { bytes, hashOf, serve } from '../support/origin.js';
import { eventually, PIECE, saver } from '../support/saving.js';

const BODY = bytes(8 * PIECE);
const DOWNLOADS = 1000;

/** Open files and sockets, by what they lead to. */
function descriptors() {
  return readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return [];
    }
  });
}

/** Returns a function that lists where the pending timers of src/ were set, unreferenced ones included. */
function watchTimers() {
  const timers = new Map<number, string>();
  const hook = createHook({
    init(id, type) {
      const stack = type === 'Timeout' ? new Error().stack : '';
      if (/\/src\//.test(stack) && !stack.includes('/undici/')) timers.set(id, stack);
    },
    destroy: (id) => timers.delete(id),
  }).enable();
  onTestFinished(() => void hook.disable());
  return () => [...timers.values()];
}

test.runIf(process.platform === 'linux')(
  `leaves no descriptor, socket or timer after ${DOWNLOADS} downloads`,
  { timeout: 180_000 },
  async () => {
    const origin = await serve((call) => {
      if (call.path === '/missing') return call.answer(404);
      if (call.path === '/reset') return call.response.destroy();
      const isFirst = !call.range?.start;
      return call.file(BODY, {
        silentAfter: call.path === '/stall' ? (isFirst ? 2 * PIECE : 0) : undefined,
        resetAfter: call.path === '/flaky' && isFirst ? 2 * PIECE : undefined,
      });
    });
    const unlessNamed =
      (word: string, code: string) =>
      (real, path, ...rest) =>
        path.includes(word) ? Promise.reject(systemError(code)) : real(path, ...rest);
    const disk = faultyDisk({ disk: { renameNoReplace: unlessNamed('unrenamed', 'EIO') } });
    const broken = faultyDisk({ partial: { write: () => Promise.reject(systemError('ENOSPC')) } });
    const open: typeof disk.open = (path, mode) => (path.includes('full') ? broken : disk).open(path, mode);
    const { engine, dir } = saver({ ...disk, open });
    const get = (path: string, output: string, options = {}) =>
      engine.download(origin.base + path, { output, sync: false, onProgress() {}, ...options });
    const planted = (name: string) => {
      writeFileSync(join(dir, name), BODY);
      return name;
    };
    const abortedAt = (phase: string) => (name: string) => {
      const controller = new AbortController();
      const onProgress = (progress) => progress.phase === phase && setImmediate(() => controller.abort());
      return get('/stall', name, { signal: controller.signal, onProgress });
    };
    const throwing = ({ phase }) => phase === 'downloading' && JSON.parse('');

    const endings: [string, (name: string) => Promise<unknown>][] = [
      ['done', (name) => get('/', name, { sync: true })],
      ['done', (name) => get('/flaky', name)],
      ['done', (name) => Promise.all([get('/', name), get('/', name)])],
      ['done', (name) => get('/', planted(name), { checksum: hashOf(BODY) })],
      ['done', (name) => get('/', planted(name))],
      ['done', () => get('/', '/dev/null')],
      ['done', (name) => buffer(engine.stream(origin.url, { output: name, sync: false }))],
      ['EXISTS', (name) => get('/', planted(name), { checksum: hashOf('other') })],
      ['HTTP_STATUS', (name) => get('/missing', name)],
      ['NETWORK', (name) => get('/reset', name, { retries: 0 })],
      ['CHECKSUM_MISMATCH', (name) => get('/', name, { checksum: hashOf('other') })],
      ['TOO_LARGE', (name) => get('/stall', name, { maxSize: 1 })],
      ['INVALID_INPUT', (name) => get('/', name, { mirrors: ['ftp://127.0.0.1/'] })],
      ['NO_SPACE', (name) => get('/stall', `${name}-full`)],
      ['DISK', (name) => get('/', `${name}-unrenamed`)],
      ['UNEXPECTED', (name) => get('/stall', name, { onProgress: throwing })],
      ['ABORTED', abortedAt('connecting')],
      ['ABORTED', abortedAt('downloading')],
      [
        'ABORTED',
        (name) => {
          const stream = engine.stream(`${origin.base}/stall`, { output: name });
          return stream.once('data', () => stream.destroy()).result;
        },
      ],
    ];

    const sockets = () => descriptors().filter((target) => target.startsWith('socket:'));
    const [socketsBefore, pendingTimers] = [sockets(), watchTimers()];
    await pLimit(8).map(Array(DOWNLOADS).keys(), async (number) => {
      const [expected, download] = endings[number % endings.length];
      const ending = await download(`file-${number}`).then(
        () => 'done',
        ({ code }) => code,
      );
      expect(ending, `download ${number}`).toBe(expected);
    });

    await eventually(() => {
      expect(descriptors().filter((target) => target.startsWith(dir))).toEqual([]);
      expect(pendingTimers()).toEqual([]);
      expect(origin.active).toBe(0);
    });
    // Idle connections belong to the engine.
    await engine.close();
    await eventually(() => expect(sockets()).toEqual(socketsBefore));
  },
);
