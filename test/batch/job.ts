import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { Readable } from 'node:stream';
import { runBatch } from '../../src/batch/batch.js';
import { Clock } from '../../src/download/clock.js';
import { Engine } from '../../src/download/engine.js';
import type { Disk } from '../../src/storage/disk/disk.js';
import { type Call, hashOf, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';

export const all = (items) => Readable.from(items).toArray();
export const sha256 = (text: string) => `sha256:${hashOf(text)}`;
export const statuses = (outcomes) => outcomes.map(({ status, error }) => error?.code ?? status).sort();

/** Serves each path as its own content, under the name in `?as=` if there is one. */
export function echo(call: Call, quirks = {}) {
  const name = new URL(call.path, call.origin.base).searchParams.get('as');
  const headers = { 'content-disposition': name ? `attachment; filename="${name}"` : undefined };
  return call.file(Buffer.from(call.path), { headers, ...quirks });
}

/** The text of each file in a folder, the journal aside. */
export function contentsOf(dir: string): Record<string, string> {
  const paths = existsSync(dir) ? readdirSync(dir, { recursive: true, encoding: 'utf8' }) : [];
  const files = paths.filter((path) => !path.startsWith('.rangefetch') && statSync(join(dir, path)).isFile());
  return Object.fromEntries(files.map((path) => [path.replaceAll(sep, '/'), readFileSync(join(dir, path), 'utf8')]));
}

export const journalsOf = (dir: string) =>
  readdirSync(join(dir, '.rangefetch')).map((name) => join(dir, '.rangefetch', name));

/** A server that echoes unless `answers` says otherwise, and a folder to run batches in. URLs may be paths on it. */
export async function job() {
  const answers: Record<string, (call: Call) => unknown> = {};
  const origin = await serve((call) => (answers[call.path] ?? answers['*'] ?? echo)(call));
  const root = scratch();
  const dir = join(root, 'data');
  const notices: string[] = [];
  const entryOf = (entry) =>
    typeof entry === 'string'
      ? entryOf({ url: entry })
      : { ...entry, url: entry.url.replace(/^\//, `${origin.base}/`) };

  async function* start(entries, { disk = undefined as Disk | undefined, pace = 10, ...options } = {}) {
    const defaults = { dir, proxy: '', sync: false, onNotice: ({ message }) => notices.push(message) };
    const engine = new Engine({ ...defaults, ...options, checksum: undefined }, { disk, clock: new Clock(pace) });
    try {
      yield* runBatch(engine, Array.isArray(entries) ? entries.map(entryOf) : entries, options);
    } finally {
      await engine.close();
    }
  }

  return {
    answers,
    origin,
    root,
    dir,
    notices,
    entryOf,
    start,
    run: (entries, options = {}) => all(start(entries, options)),
    saved: () => contentsOf(dir),
    /** The paths that were asked for since the last call. */
    asked: () =>
      origin.calls
        .splice(0)
        .map(({ path }) => path)
        .sort(),
  };
}

export const notFound = (call: Call) => call.answer(404);
export const paths = (count: number) => Array.from({ length: count }, (_, index) => `/f${index}`);
