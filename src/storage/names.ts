import { createHash } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import { isReserved } from './windows-names.js';

export const PARTIAL_SUFFIX = '.partial';
const SIDECAR_SUFFIX = '.resume';
export const LOCK_SUFFIX = '.lock';

const NAME_BYTES = 255;
const EXTENSION = /(\.tar)?\.[^.\s]{1,12}$/i;
// Invisible format characters can make `exe.txt` of `txt.exe`. The two joiners are part of some scripts' spelling.
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Cs}<>:"|?*]|(?![\u200c\u200d])\p{Cf}/gu;

/** The files that stand beside a destination while it is being downloaded. */
export interface WorkPaths {
  partial: string;
  sidecar: string;
  lock: string;
}

export function workPaths(destination: string): WorkPaths {
  const room = NAME_BYTES - PARTIAL_SUFFIX.length - SIDECAR_SUFFIX.length;
  const name = basename(destination);
  if (Buffer.byteLength(name) <= room) return besidePartial(destination + PARTIAL_SUFFIX);
  // The hash keeps apart long names that differ only at their ends.
  const tag = `~${createHash('sha256').update(name).digest('hex').slice(0, 16)}`;
  return besidePartial(join(dirname(destination), cut(name, room - tag.length) + tag + PARTIAL_SUFFIX));
}

export function besidePartial(partial: string): WorkPaths {
  return { partial, sidecar: partial + SIDECAR_SUFFIX, lock: partial + LOCK_SUFFIX };
}

/** Where an archive's folder is built, and where the one that it replaces is put aside. */
export function stagingPaths(partial: string): { root: string; aside: string } {
  return { root: `${partial}.new`, aside: `${partial}.old` };
}

/** The partial that a path with one of our suffixes belongs to. */
export function partialOf(path: string): string | undefined {
  return /^(.+\.partial)(\.resume|\.lock|\.new|\.old)?$/is.exec(path)?.[1];
}

/** Names that differ in case or Unicode form are one file on Windows and macOS, and `x` needs `x.partial` too. */
export function nameKey(path: string): string {
  const folded = path.normalize('NFC').toLowerCase();
  return partialOf(folded)?.slice(0, -PARTIAL_SUFFIX.length) ?? folded;
}

/** Makes a name from a server or a URL safe as a visible file in the folder, on any system. */
export function safeName(suggestion: string): string | undefined {
  const name = (suggestion.split(/[/\\]/).at(-1) ?? '').replace(UNSAFE, '_').replace(/^[.\s]+/, '');
  const trimmed = withTag(name, '').replace(/(?<![.\s])[.\s]+$/, '');
  if (trimmed === '') return undefined;
  if (isReserved(trimmed)) return withTag(`_${trimmed}`, '');
  // It must not pass for the partial or sidecar of another download.
  return partialOf(trimmed) ? `${cut(trimmed, NAME_BYTES - 1)}_` : trimmed;
}

/** Puts `tag` before the extension of a file name, and cuts the stem to keep within the limit on names. */
export function withTag(name: string, tag: string): string {
  const match = EXTENSION.exec(name);
  const extension = match && match.index > 0 ? match[0] : '';
  const stem = name.slice(0, name.length - extension.length);
  return cut(stem, NAME_BYTES - Buffer.byteLength(tag + extension)) + tag + extension;
}

/** The nth alternative to a path that is taken: `data.1.bin`, `data.2.bin`. */
export function numbered(path: string, number: number): string {
  return join(dirname(path), withTag(basename(path), `.${number}`));
}

function cut(text: string, bytes: number): string {
  if (Buffer.byteLength(text) <= bytes) return text;
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read);
}
