import assert from 'node:assert/strict';
import { invalidInput, type RangefetchError } from '../../api/errors.js';
import type { TransferOptions } from '../../api/options.js';
import type { Entry, Notice } from '../../api/results.js';
import type { Engine } from '../../download/engine.js';
import { pathInUrl } from '../../http/file-name.js';
import { type Algorithm, type Checksum, formatChecksum } from '../../integrity/checksum.js';
import type { ChecksumFile } from '../../integrity/checksum-file.js';
import { excerpt } from '../../text/printable.js';
import { redactUrl } from '../../url/url.js';

type OnNotice = ((notice: Notice) => void) | undefined;

/** The `checksum` option of a batch or a worker. It remembers whether it has been of any use. */
export class ListChecksums {
  readonly #file: ChecksumFile;
  readonly #onNotice: OnNotice;
  /** The hash of the list's only entry, whatever that is called. */
  #lone: Checksum | undefined;
  #isUsed = false;
  #hasToldOfOtherKind = false;

  constructor(given: Checksum | ChecksumFile, onNotice: OnNotice) {
    this.#file =
      'find' in given ? given : { source: given.source, sole: given, hasNames: false, find: () => undefined };
    this.#onNotice = onNotice;
  }

  /** A file at a URL gets the credentials that `firstUrl` would. */
  static async load(
    engine: Engine,
    checksum: string,
    firstUrl: string,
    options: TransferOptions,
  ): Promise<ListChecksums> {
    const given = await engine.loadChecksums(firstUrl, { ...options, checksum, onProgress: () => {} });
    assert(given, 'the checksum option was lost');
    return new ListChecksums(given, options.onNotice);
  }

  /** Whether it matters if the list has one entry or more. */
  get hasOneHash(): boolean {
    return this.#file.sole !== undefined;
  }

  get isUsed(): boolean {
    return this.#isUsed;
  }

  get unusedError(): RangefetchError {
    return invalidInput(
      `${this.#file.source} has no line for any entry, so it verified nothing.`,
      "Give the checksum file of these files. Its names must be their paths in the folder, or the ends of their URLs' paths.",
    );
  }

  /** The list has just one entry. `own` is the checksum in that. */
  coverOne(own: string | undefined): void {
    const { sole, hasNames } = this.#file;
    this.#lone = sole;
    if (!sole || hasNames || own === undefined || own === formatChecksum(sole)) return;
    throw invalidInput(
      `The entry has the checksum ${own}, but ${formatChecksum(sole)} was given.`,
      'Leave out one of them.',
    );
  }

  /** Throws unless it can tell several entries apart. */
  coverSeveral(): void {
    if (this.#file.hasNames) return;
    throw invalidInput(
      'One hash cannot be right for several files.',
      'Give the path or URL of a checksum file that names them, or a checksum in each entry.',
    );
  }

  /** It describes the folder being filled, so the path there counts first. Throws if the lines that fit disagree. */
  find(path: string, url: URL): Checksum | undefined {
    let found: Checksum | undefined;
    try {
      found = this.#file.find([path, pathInUrl(url)]) ?? this.#lone;
    } catch (error) {
      this.#isUsed = true;
      throw error;
    }
    this.#isUsed ||= found !== undefined;
    return found;
  }

  /** The same, but leaves lines that disagree for the download to report. */
  peek(path: string, url: URL): Checksum | undefined {
    try {
      return this.find(path, url);
    } catch {
      return undefined;
    }
  }

  /** An entry's own checksum counts, so the user is told of a line that says something else. */
  compare(own: string, path: string, url: URL): void {
    const listed = this.peek(path, url);
    if (!listed || formatChecksum(listed) === own) return;
    const warn = (message: string): void => this.#onNotice?.({ kind: 'warning', message, url: redactUrl(url) });
    if (own.startsWith(`${listed.algorithm}:`)) {
      warn(`${listed.source} has another hash for ${excerpt(path)}. The entry's own checksum is used.`);
    } else if (!this.#hasToldOfOtherKind) {
      this.#hasToldOfOtherKind = true;
      warn(`The ${listed.algorithm} hashes in ${listed.source} are not used for entries with a checksum of their own.`);
    }
  }
}

/** The hash that the user expects of an entry's file at `path`. It is in doubt if the lines for it disagree. */
export function expectedChecksum(
  checksums: ListChecksums | undefined,
  { entry, url }: { entry: Entry; url: URL },
  path: string,
): Checksum | 'in doubt' | undefined {
  // `checkEntry` has written it in this form.
  const [algorithm, hex] = entry.checksum?.split(':') ?? [];
  if (hex) return { algorithm: algorithm as Algorithm, hex, source: 'checksum' };
  try {
    return checksums?.find(path, url);
  } catch {
    return 'in doubt';
  }
}
