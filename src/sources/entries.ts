import { asRangefetchError, invalidInput, RangefetchError } from '../api/errors.js';
import type { Provenance } from '../api/provenance.js';
import type { Entry } from '../api/results.js';
import type { Listing } from '../api/source.js';
import type { Signal } from '../async/abort.js';
import { excerpt } from '../text/printable.js';
import { redactUrl } from '../url/url.js';
import type { Filter } from './filter.js';
import { originOf, placesLike } from './origin.js';
import { safePath } from './safe-path.js';

/** A listing, and its address as the user may see it. */
export interface NamedListing extends Listing {
  label: string;
  url: URL;
  /** Whether it is from a cache. */
  isStale: boolean;
}

/** Makes the failures of a listing name it. `stop` is called once its files have been read, or left. */
export async function nameListing(
  url: URL,
  isStale: boolean,
  listing: Promise<Listing>,
  signal: Signal,
  stop: () => void,
): Promise<NamedListing> {
  const label = redactUrl(url);
  const fail = (error: unknown): never => {
    signal.throwIfAborted();
    return failsToList(label)(error);
  };
  const { folder, files } = await listing.catch(fail);
  async function* named(): Listing['files'] {
    try {
      yield* files;
    } catch (error) {
      fail(error);
    } finally {
      stop();
    }
  }
  return { label, url, isStale, folder, files: named() };
}

/** For `catch`: throws the error again, with what could not be listed. */
export function failsToList(label: string): (thrown: unknown) => never {
  return (thrown) => {
    const error = asRangefetchError(thrown);
    throw new RangefetchError(error.code, `Cannot list ${label}. ${error.message}`, { ...error, cause: error });
  };
}

/** The entries for the files that `filter` takes, inside `folder`. A listing that fails or is empty ends in an error. */
export async function* entriesOf(
  listing: NamedListing,
  filter: Filter,
  provenance: Provenance,
  folder = '',
): AsyncGenerator<Entry> {
  const { label, files } = listing;
  const origin = originOf(listing, filter, folder);
  provenance.origin = origin;
  let isEmpty = true;
  for await (const file of files) {
    const { url, path, size, checksum, etag } = file;
    isEmpty = false;
    origin.urlOf ??= placesLike(file, folder);
    const entry: Entry = { url, size, checksum, etag, output: safePath(`${folder}/${path}`) };
    if (!filter.takes(path)) {
      provenance.onSkipped?.(entry);
      continue;
    }
    if (/(?:^|\/)\.\.(?:\/|$)/.test(path))
      entry.error = invalidInput(`${label} lists "${excerpt(path)}", and no path may have "..".`);
    yield entry;
  }
  if (isEmpty && !filter.hasRefused) throw invalidInput(`There are no files in ${label}.`);
}
