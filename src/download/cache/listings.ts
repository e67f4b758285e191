import { posix } from 'node:path';
import type { Notice } from '../../api/results.js';
import type { ListedFile, Listing } from '../../api/source.js';
import { commitIn, inCommit } from '../../url/address.js';
import type { Cache } from './cache.js';

// Only the Hub lists a hash for every file, so only its listings are of use without it.

type OnNotice = ((notice: Notice) => void) | undefined;

export interface Remembered {
  folder?: string;
  files: ListedFile[];
}

// Each of a list's addresses is looked up, most often in one folder.
const lastFolders = new WeakMap<Cache, { subject: string; note: Remembered }>();
const indexes = new WeakMap<Remembered, Map<string, ListedFile>>();

export function isHub({ protocol }: URL): boolean {
  return protocol === 'hf:';
}

/** Passes a listing on, and notes it once it is whole. */
export function remembering(cache: Cache, address: string, { folder, files }: Listing, onNotice: OnNotice): Listing {
  async function* passOn(): Listing['files'] {
    const all: ListedFile[] = [];
    for await (const file of files) {
      all.push(file);
      yield file;
    }
    await remember(cache, address, { folder, files: all }, onNotice);
  }
  return { folder, files: passOn() };
}

/** Under the address as it was given, and under its commit. */
export async function remember(cache: Cache, address: string, listing: Remembered, onNotice: OnNotice): Promise<void> {
  lastFolders.delete(cache);
  const commit = commitIn(listing.files[0]?.url ?? '');
  for (const each of new Set([address, commit ? inCommit(address, commit) : address]))
    await cache.note(subjectOf(each), listing, onNotice);
}

/**
 * What an address held when it, or a folder above it, was last listed. A commit never changes, so that is as good as
 * asking. For any other, it is given only when offline, and then the Hub's own cache may speak too.
 */
export async function recallListing(cache: Cache, address: string, isOffline: boolean, onNotice: OnNotice) {
  if (!isOffline && !commitIn(`${address}/`)) return undefined;
  const subject = subjectOf(address);
  for (let above = subject; above.split('/').length > 3; above = above.slice(0, above.lastIndexOf('/'))) {
    const note = await noteOn(cache, above);
    const found = note && (note.folder || above === subject) && below(note, subject.slice(above.length + 1));
    if (found) return found;
  }
  if (!isOffline) return undefined;
  const { hubSnapshot } = await import('./hub-cache.js');
  const { path, isWhole, ...snapshot } = await hubSnapshot(address);
  const found = below(snapshot, path);
  const message = "The files are those in the Hub's own cache, which does not say whether it has all of them.";
  if (found?.folder && !isWhole) onNotice?.({ kind: 'warning', message });
  return found;
}

async function noteOn(cache: Cache, subject: string): Promise<Remembered | undefined> {
  const last = lastFolders.get(cache);
  if (last?.subject === subject) return last.note;
  const note = await cache.recall(subject);
  if (!isRemembered(note)) return undefined;
  if (note.folder) lastFolders.set(cache, { subject, note });
  return note;
}

function subjectOf(address: string): string {
  const plain = address.replace(/(?<!\/)\/+$/, '').replace(/^hf:\/\/models\//, 'hf://');
  return inCommit(plain, 'main') === plain ? inCommit(plain, undefined) : plain;
}

function below(listing: Remembered, path: string): Remembered | undefined {
  if (path === '') return listing.files.length > 0 ? listing : undefined;
  const name = posix.basename(path);
  const index = indexes.get(listing) ?? new Map(listing.files.map((each) => [each.path, each]));
  indexes.set(listing, index);
  const file = index.get(path);
  if (file) return { files: [{ ...file, path: name }] };
  const inside = listing.files.filter((each) => each.path.startsWith(`${path}/`));
  return below(
    { folder: name, files: inside.map((each) => ({ ...each, path: each.path.slice(path.length + 1) })) },
    '',
  );
}

function isRemembered(note: unknown): note is Remembered {
  const { files } = Object(note);
  return Array.isArray(files) && files.every((file) => typeof file?.url === 'string' && typeof file.path === 'string');
}
