import type { Checksum } from '../../integrity/checksum.js';
import type { FileInfo } from '../../storage/disk/disk.js';
import { safeName } from '../../storage/names.js';
import { printable } from '../../text/printable.js';
import type { Match } from '../sameness/existing-file.js';

const DEFAULT_NAME = 'download';

/** Where a download goes, and what its owner knows and wants to hear. A lone file and a batch's entry each have one. */
export interface Destination {
  /** How long the file must be. */
  readonly size?: number;
  /** Whether the user gave a hash or a checksum file, even if no line for it is known yet. */
  readonly hasChecksums?: boolean;
  /** The ETag under which the file that is there was fetched. */
  readonly etag?: string;
  /** What can be told before the first request. With `isReserved`, the path is locked before that is sent. */
  guess(): Target & { isReserved: boolean };
  /** Decides, now that the server has answered. `serverName` is safe as a file name. */
  choose(serverName: () => string): Promise<Target>;
  /** Says if a file that turns out to exist is known to be this one. May reject with `Busy`. */
  recognise?(path: string, existing: FileInfo): Promise<Match | undefined>;
  /** Awaited when the network's part is over, before the file gets its name. */
  onFetched?(file: Fetched): Promise<void> | undefined;
}

export interface Target {
  path: string;
  /** The hash that the user expects of it. */
  checksum: Checksum | undefined;
}

/** A file that is whole and checked. */
export interface Fetched {
  path: string;
  size: number;
  checksum: string | undefined;
  verifiedBy: string | undefined;
  /** Its modification time on disk, in milliseconds. */
  modified: number;
  etag: string | undefined;
  /** Whether another file has the name until the rename. */
  isReplacement: boolean;
}

/** Another writer has the destination. */
export class Busy extends Error {
  readonly path: string;

  constructor(path: string) {
    super(`Waiting for another download of ${printable(path)} to end.`);
    this.path = path;
  }
}

/** The first of the suggestions that can be made into a file name. */
export function fileNameFrom(suggestions: readonly string[]): string {
  for (const suggestion of suggestions) {
    const name = suggestion && safeName(suggestion);
    if (name) return name;
  }
  return DEFAULT_NAME;
}
