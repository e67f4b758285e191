import { hash } from 'node:crypto';
import { realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import type { Origin } from '../../api/provenance.js';
import { idOf } from '../../journal/identity.js';
import type { FileRecord } from '../../journal/record.js';
import { tryParse } from '../../text/try-parse.js';
import { toUrl } from '../../url/url.js';

/** Lists under ever new names must not make a record grow for ever. */
const MOST_MARKS = 8;

/** What stands for an origin in records, and gives nothing of it away. Undefined for a list that has no name. */
export function markOf({ kind, name, file }: Origin, dir: string, listName: string | undefined): string | undefined {
  const known = (kind === 'list' && listName) || name || (file && nameOfFile(file, dir));
  return known ? hash('sha256', known, 'base64url').slice(0, 8) : undefined;
}

export function marksOf({ origins }: Pick<FileRecord, 'origins'>): string[] {
  return origins?.split(' ') ?? [];
}

/** The `origins` of a record whose entry is listed under `mark`. An origin that it has left has no claim on it. */
export function withMark(record: FileRecord | undefined, mark: string | undefined): string | undefined {
  if (!record?.origins || (record.hasLeft && mark)) return mark;
  const marks = marksOf(record);
  return !mark || marks.includes(mark) ? record.origins : [...marks, mark].slice(-MOST_MARKS).join(' ');
}

/** Whether the id of a record shows that its file came from the place that a listing has for its path. */
export function isProvenFrom({ urlOf }: Origin, { id, path }: FileRecord): boolean {
  const url = urlOf && tryParse(() => toUrl(urlOf(path)));
  return url !== undefined && idOf(url, path, true) === id;
}

/** What a list at a URL is known by. It stays the same when a link is signed afresh. */
export function nameOfUrl(url: string): string {
  return tryParse(() => idOf(toUrl(url), '')) ?? url;
}

/** The way to it from the folder, so that a project may move. A pipe has none. */
function nameOfFile(file: string, dir: string): string | undefined {
  return tryParse(() =>
    statSync(file).isFile() ? `file:${relative(realPath(dir), realPath(file)).replaceAll('\\', '/')}` : undefined,
  );
}

/** The folder may not exist yet. */
function realPath(path: string): string {
  const above = dirname(path);
  return tryParse(() => realpathSync(path)) ?? (above === path ? path : join(realPath(above), basename(path)));
}
