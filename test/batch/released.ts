import { cpSync, readdirSync, readFileSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Call, LAST_MODIFIED } from '../support/origin.js';

// What each release made of `list.jsonl` with `serveReleased` as its proxy. `with-inodes` has the present fields.

export const fixture = (name: string) => fileURLToPath(new URL(`../fixtures/released/${name}`, import.meta.url));
export const RELEASES = ['441cb72', 'd6ac8f4'];
export const LIST = readFileSync(fixture('list.jsonl'), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

export function serveReleased(call: Call, isGone = true) {
  const { pathname, searchParams } = new URL(call.path);
  if (pathname === '/gone' && isGone) return call.answer(404);
  const name = searchParams.get('as');
  return call.file(Buffer.from(pathname), {
    headers: { 'content-disposition': name ? `attachment; filename=${name}` : undefined },
  });
}

/** Git keeps no times, so the files get the server's again. */
export function restore(name: string, dir: string) {
  cpSync(fixture(name), dir, { recursive: true });
  const served = new Date(LAST_MODIFIED);
  for (const path of readdirSync(dir, { recursive: true })) utimesSync(join(dir, path), served, served);
}
