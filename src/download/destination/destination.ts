import type { Checksum } from '../../integrity/checksum.js';
import type { SavedFile } from '../../journal/record.js';
import { safeName } from '../../storage/names.js';
import { printable } from '../../text/printable.js';
import type { Recorded } from './decide.js';

const DEFAULT_NAME = 'download';

/** Where a download goes, and what its owner knows and wants to hear. A lone file and a batch's entry each have one. */
export interface Destination {
  /** The URL that was asked for. */
  readonly url: URL;
  /** How long the file must be. */
  readonly size?: number;
  /** The ETag that a listing gives it. */
  readonly etag?: string;
  /** Whether the user gave a hash or a checksum file, even if no line for it is known yet. */
  readonly hasChecksums?: boolean;
  /** Whether a file that is kept is to be hashed, for its record. */
  readonly recordsHash?: boolean;
  /** What can be told before the first request. `isReserved`: it is locked before that. `isFinal`: no server names it. */
  guess(): Target & { isReserved: boolean; isFinal: boolean };
  /** Decides, now that the server has answered. `serverName` is safe as a file name. */
  choose(serverName: () => string): Promise<Target>;
  /** Asked only if there is a file at `path`. May reject with `Busy`. */
  recordAt(path: string): Promise<Recorded | undefined>;
  /** The file at `path` is this download's, or is about to be. */
  record(path: string, file: SavedFile): Promise<void>;
  /** The network's part is over. */
  onFetched?(): void;
}

/** Where an archive is unpacked, and who keeps the record of that. Paths are absolute. */
export interface FolderPlace {
  /** Whether it is no entry of a batch. It is then unpacked whatever its name, and fails if it is no archive. */
  readonly isAlone: boolean;
  /** Whether the folder's manifest is enough, without a word from the server. */
  readonly isTrusted: boolean;
  /** The folder that the user has named, and the one that an earlier run has made. */
  readonly given?: string;
  readonly last?: string;
  /** Whether the URL shows an archive, even if the name to save under does not. */
  readonly hasArchiveUrl?: boolean;
  /** The path for the folder that the archive's name suggests. May reject with `Busy`. */
  claim(path: string): Promise<string>;
  /** Whether `verify` has found the folder damaged. */
  isDamaged(path: string): Promise<boolean>;
  record(path: string, archive: SavedFile): Promise<void>;
}

export interface Target {
  path: string;
  /** The hash that the user expects of it. */
  checksum: Checksum | undefined;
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
