import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import type { DownloadOptions } from '../../src/api/options.js';
import { Clock } from '../../src/download/clock.js';
import { Engine } from '../../src/download/engine.js';
import type { Disk } from '../../src/storage/disk/disk.js';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';
import { readSidecar } from '../../src/storage/partial/sidecar.js';
import { failureOf } from './http.js';
import { bytes, hashOf, KiB, serve } from './origin.js';
import { scratch } from './scratch.js';

export const PIECE = 16 * KiB;
export const BODY = bytes(32 * PIECE + 11);
export const HALF = 16 * PIECE;

export const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 30_000, interval: 10 });

/** A server whose file and headers can be changed, and which can hold back all bytes from some offset. */
export async function gatedServer(body = BODY, headers = {}) {
  let gate = { offset: Infinity, opened: Promise.resolve(), open() {} };
  const origin = await serve((call) => {
    let offset = call.range?.start ?? 0;
    const carry = async (length: number) => {
      offset += length;
      if (offset > gate.offset) await gate.opened;
    };
    return call.file(server.body, { headers: server.headers, chunk: PIECE, link: { carry }, ...server.quirks });
  });
  const server = Object.assign(origin, {
    body,
    headers,
    quirks: {},
    holdFrom(offset: number) {
      const opened = new Promise<void>((open) => {
        gate = { ...gate, offset, open };
      });
      gate.opened = opened;
    },
    release() {
      gate.offset = Infinity;
      gate.open();
    },
  });
  return server;
}

type Server = Awaited<ReturnType<typeof gatedServer>>;

/** The files of one destination. */
export function place(dir = scratch(), name = 'data.bin') {
  const path = join(dir, name);
  const sidecar = `${path}.partial.resume`;
  return {
    dir,
    path,
    partial: `${path}.partial`,
    sidecar,
    names: () => readdirSync(dir).sort(),
    expectBytes: (expected: Buffer | string, at = path) => expect(hashOf(readFileSync(at))).toBe(hashOf(expected)),
    /** Waits until the sidecar vouches for `count` bytes. */
    untilSaved: (count: number) =>
      eventually(async () => expect((await readSidecar(nodeDisk, sidecar)).table.heldBytes).toBe(count)),
  };
}

/** Downloads to one destination, with small pieces and a fast clock. */
export function saver(disk: Disk = nodeDisk, at = place()) {
  const engine = new Engine(
    { dir: at.dir, output: at.path, proxy: '' },
    { disk, clock: new Clock(5), smallestPiece: PIECE },
  );
  onTestFinished(() => engine.close());
  const notices: string[] = [];
  const download = ({ url }: { url: string }, options: DownloadOptions = {}) =>
    engine.download(url, { onNotice: ({ message }) => notices.push(message), ...options });

  /** Starts a download, and resolves when the server holds it up at the half. */
  async function startHalf(server: Server, options: DownloadOptions = {}) {
    server.holdFrom(HALF);
    let held = 0;
    const onProgress = ({ map }) => {
      held = map(Math.ceil(BODY.length / PIECE)).filter(Boolean).length;
    };
    const result = download(server, { ...options, onProgress });
    result.catch(() => {});
    await eventually(() => expect(held).toBe(HALF / PIECE));
    return { result };
  }

  return {
    ...at,
    engine,
    notices,
    download,
    startHalf,
    fails: (...args: Parameters<typeof download>) => failureOf(download(...args)),

    /** Leaves the first half of the file in the partial. */
    async stopHalf(server: Server, options: DownloadOptions = {}) {
      const controller = new AbortController();
      const { result } = await startHalf(server, { ...options, signal: controller.signal });
      controller.abort();
      expect(await failureOf(result)).toMatchObject({ code: 'ABORTED' });
      await eventually(() => expect(server.active).toBe(0));
      server.release();
      server.sent = 0;
    },
  };
}
