import { RangefetchError } from '../api/errors.js';
import type { Entry } from '../api/results.js';
import type { ResponseHeaders } from '../http/response.js';
import type { Route } from '../http/route.js';
import type { Address } from '../url/address.js';

/** A place where files live. It lists them, and supplies each request's URL and credentials. */
export interface Source {
  routeTo(file: Address): Promise<Route>;
  list(address: Address, read: ReadPage): Promise<Listing>;
}

/** What an address has turned out to name. */
export interface Listing {
  /** The last part of the address, or undefined if that names one file. */
  folder: string | undefined;
  /** A page is asked for when its files are wanted. */
  files: AsyncIterable<ListedFile> | Iterable<ListedFile>;
}

export interface ListedFile extends Pick<Entry, 'url' | 'size' | 'checksum' | 'etag'> {
  /** Below what was named, as the source spells it, and so not yet safe. */
  path: string;
}

export interface Page {
  /** Where the redirects ended. */
  url: URL;
  headers: ResponseHeaders;
  body: Buffer;
}

/**
 * Fetches a page as any request is made. It is asked for again if `parse` throws a transient error. `screen` may be
 * shown the start of the page, and throws if the rest is not worth fetching.
 */
export type ReadPage = <Value>(
  request: URL | Route,
  parse: (page: Page) => Value,
  screen?: (start: Page) => unknown,
) => Promise<Value>;

export function lastPartOf(path: string): string {
  return path.split('/').findLast(Boolean) ?? '';
}

/** The error for a page that is something else altogether. `setting` names what may have led to the wrong server. */
export function notAListing({ url }: Page, expected: string, setting: string): RangefetchError {
  return new RangefetchError('BAD_RESPONSE', `${url.host} sent something other than ${expected}.`, {
    hint: `Check ${setting}.`,
  });
}

export function pagesInACircle(): RangefetchError {
  return new RangefetchError('BAD_RESPONSE', 'Its pages go round in a circle.');
}
