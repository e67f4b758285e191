import { isAbsolute, posix, relative, resolve } from 'node:path';
import { invalidInput, type RangefetchError } from '../api/errors.js';
import type { Entry, Notice } from '../api/results.js';
import { fileNameFrom } from '../download/destination/destination.js';
import { nameInUrl } from '../http/file-name.js';
import { idOf } from '../journal/identity.js';
import { STATE_FOLDER } from '../journal/segments.js';
import { withTag } from '../storage/names.js';
import { fitForWindows } from '../storage/windows-names.js';
import { excerpt, printable } from '../text/printable.js';
import { isAddress } from '../url/address.js';
import { toUrl } from '../url/url.js';

const PLAIN_PATH = /^\w[\w.-]*$/;

/** Where an entry wants to go, and what it is known by from run to run. */
export interface Placement {
  id: string;
  /** Relative to the batch's folder, with forward slashes. */
  wanted: string;
  /** Whether the name is only the URL's, which the server may overrule. */
  isGuess: boolean;
  url: URL;
}

/** Throws if the entry would write outside `dir`, or among our own records. */
export function placementOf({ url: text, output = '', checksum }: Entry, dir: string): Placement {
  const url = toUrl(text);
  const isGuess = output === '' || output.endsWith('/');
  const named = isGuess ? output + fileNameFrom([nameInUrl(url)]) : output;
  const path = PLAIN_PATH.test(named) ? named : innerPath(named, dir);
  // The id is the same on every system, as shards and queues need.
  const id = idOf(url, path, checksum !== undefined);
  return { id, wanted: process.platform === 'win32' ? fitForWindows(path) : path, isGuess, url };
}

/** The id of a split archive, by the URL of its first part and the path that it would have in one piece. */
export function setIdOf(first: URL, archive: string): string {
  return idOf(first, `${archive}\nset`);
}

/** The name for an entry whose wanted one is taken. It depends on that entry alone, so it is the same on every run. */
export function tagged(path: string, id: string): string {
  return inFolderOf(path, withTag(posix.basename(path), tagOf(id)));
}

function tagOf(id: string): string {
  return `-${Buffer.from(id, 'base64url').toString('hex', 0, 5)}`;
}

/** The name that `path` is the tagged form of, if it is one. A long name is cut for its tag, so `wanted` is tried first. */
export function untagged(path: string, id: string, wanted: string): string | undefined {
  if (path === wanted || !path.includes(tagOf(id))) return undefined;
  return path === tagged(wanted, id) ? wanted : path.replace(tagOf(id), '');
}

/** What to tell the user if an entry is, or would be, saved under its tagged name. */
export function renamingNotice(path: string, id: string, url: string, verb = 'Saved'): Notice | undefined {
  if (!path.includes(tagOf(id))) return undefined;
  const hint = wouldKeepDirsMove(path, url) ? " --keep-dirs keeps the URLs' folders." : '';
  return { kind: 'warning', message: `${verb} as ${printable(path)}, because another entry has its name.${hint}`, url };
}

/** The path of a file that is known to be in `dir`, relative to it and with forward slashes. */
export function pathWithin(dir: string, path: string): string {
  return path.startsWith(`${dir}/`) ? path.slice(dir.length + 1) : relative(dir, path).replaceAll('\\', '/');
}

export function inFolderOf(path: string, name: string): string {
  return path.slice(0, path.lastIndexOf('/') + 1) + name;
}

export function escapeError(path: string): RangefetchError {
  return invalidInput(`The output "${excerpt(path)}" is not a file inside the folder.`);
}

export function isInside(dir: string, path: string): boolean {
  const inner = relative(dir, path);
  return !isAbsolute(inner) && !/^\.\.([/\\]|$)/.test(inner);
}

/** The flag leaves alone a path that has a folder, and the files of a listed address, which have their folders already. */
function wouldKeepDirsMove(path: string, url: string): boolean {
  if (path.includes('/') || isAddress(url)) return false;
  return URL.parse(url)?.pathname.includes('/', 1) ?? false;
}

function innerPath(path: string, dir: string): string {
  const absolute = resolve(dir, path);
  const inner = relative(dir, absolute).replaceAll('\\', '/');
  const isOurs = inner.toLowerCase().split('/', 1)[0] === STATE_FOLDER;
  const isOnADrive = /^[a-z]:\//i.test(inner);
  if (inner === '' || inner.length > 4096 || isOurs || isOnADrive || !isInside(dir, absolute)) throw escapeError(path);
  return inner;
}
