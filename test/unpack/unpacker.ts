import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import type { DownloadOptions } from '../../src/api/options.js';
import { Clock } from '../../src/download/clock.js';
import { Engine } from '../../src/download/engine.js';
import type { Disk } from '../../src/storage/disk/disk.js';
import { failureOf } from '../support/http.js';
import { hashOf } from '../support/origin.js';
import { gatedServer, PIECE } from '../support/saving.js';
import { scratch } from '../support/scratch.js';

const shown = (body: string | Buffer) => (body.length > 200 ? hashOf(body) : String(body));

/** What `treeOf` gives for these files. */
export const asTree = (files: Record<string, string | Buffer>) =>
  Object.fromEntries(Object.entries(files).map(([path, body]) => [path, shown(body)]));

/** The files, links and empty folders below `dir`, but for our records. A long content is given by its hash. */
export function treeOf(dir: string, below = ''): Record<string, string> {
  const names = readdirSync(join(dir, below)).filter((name) => name !== '.rangefetch');
  if (names.length === 0 && below) return { [below]: '' };
  const entries = names.flatMap((name) => {
    const path = join(dir, below, name);
    const info = lstatSync(path);
    if (info.isDirectory()) return Object.entries(treeOf(dir, `${below}${name}/`));
    return [[below + name, info.isSymbolicLink() ? `-> ${readlinkSync(path)}` : shown(readFileSync(path))]];
  });
  return Object.fromEntries(entries);
}

/** A server with one archive, and somebody who unpacks it into `dir`, which is all that `outside` should hold. */
export async function unpacker(name: string, body: Buffer, { disk = undefined as Disk | undefined, ...network } = {}) {
  const server = await gatedServer(body);
  const outside = scratch();
  const dir = join(outside, 'here');
  const notices: string[] = [];
  const defaults = { dir, proxy: '', sync: false, onNotice: ({ message }) => notices.push(message), ...network };
  const engine = new Engine(defaults, { disk, clock: new Clock(10), smallestPiece: PIECE });
  onTestFinished(() => engine.close());
  const url = `${server.base}/${name}`;
  const unpack = (options: DownloadOptions = {}) => engine.download(url, { extract: true, ...options });
  return {
    server,
    outside,
    dir,
    notices,
    unpack,
    path: (inner = '') => join(dir, 'data', inner),
    names: () => readdirSync(dir).filter((name) => name !== '.rangefetch'),
    tree: () => treeOf(join(dir, 'data')),
    fails: (options: DownloadOptions = {}) => failureOf(unpack(options)),

    /** Puts another version on the server. */
    change(next: Buffer) {
      Object.assign(server, { body: next, headers: { etag: `"${hashOf(next)}"` } });
    },

    /** It fails so, and leaves no folder, whole or begun. */
    async refuses(cause: RegExp, options: DownloadOptions = {}, code = 'BAD_ARCHIVE') {
      const error = await failureOf(unpack(options));
      expect(error).toMatchObject({ code, message: expect.stringMatching(cause) });
      expect(['data', 'data.partial.new'].filter((each) => existsSync(join(dir, each)))).toEqual([]);
      expect(readdirSync(outside).filter((each) => each !== 'here')).toEqual([]);
      return error;
    },
  };
}
