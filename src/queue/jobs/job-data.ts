import { randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import type { Sources } from '../../api/source.js';
import { type Placement, placementOf } from '../../batch/placement.js';
import { harmlessHeaders } from '../../http/access/header-values.js';
import { checkEntry, isRecord } from '../../lists/entry.js';

// The format is laid out in docs/formats.md.
const JOB_VERSION = 1;
const USERINFO = /^(https?:[/\\]+)[^/\\?#]*@/i;
/** Each worker has a folder of its own, so only an output that stays inside any folder will do. */
const ANY_FOLDER = resolve('/', randomUUID());

export function jobDataOf({ url, output, checksum, size, mirrors, headers, line }: Entry): Entry & { version: number } {
  return { version: JOB_VERSION, url, output, checksum, size, mirrors, headers, line };
}

/** Checks what came from Redis as an entry of a list is checked. A bad one comes back with `error` set. */
export function entryOf(data: unknown, sources?: Sources): Entry {
  const entry = checkEntry(data, sources);
  if (isRecord(data) && data.version === JOB_VERSION) return entry;
  const error = invalidInput(
    `The job is damaged, or not of version ${JOB_VERSION}, which this worker reads.`,
    'If a newer rangefetch added it, upgrade the workers and run rangefetch queue retry.',
  );
  return { ...entry, error };
}

/** Throws for an entry that is bad, or would be saved outside a worker's folder. */
export function placeEntry(entry: Entry): Placement {
  if (entry.error) throw entry.error;
  if (entry.extract)
    throw invalidInput(
      'A queue cannot keep how an entry is unpacked.',
      'Remove its "extract", and give the workers --extract.',
    );
  return placementOf(entry, ANY_FOLDER);
}

/** Undefined if there is nothing to leave out. */
export function withoutCredentials(entry: Entry): Entry | undefined {
  const { url, mirrors, headers = {} } = entry;
  const given = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]);
  const harmless = harmlessHeaders(Object.fromEntries(given));
  const keepsHeaders = Object.keys(harmless).length === given.length;
  if (keepsHeaders && ![url, ...(mirrors ?? [])].some((address) => USERINFO.test(address))) return undefined;
  const bare = (address: string): string => address.replace(USERINFO, '$1');
  return { ...entry, url: bare(url), mirrors: mirrors?.map(bare), headers: entry.headers && harmless };
}
