import { RangefetchError } from '../api/errors.js';
import type { SourceContext, SourceResponse } from '../api/source.js';
import { tryParse } from '../text/try-parse.js';

export type Request = SourceContext['request'];

export function lastPartOf(path: string): string {
  return path.split('/').findLast(Boolean) ?? '';
}

export function escapePath(path: string): string {
  return path.split('/').map(encodeURIComponent).join('/');
}

export function isFolderPath(path: string): boolean {
  return path === '' || path.endsWith('/');
}

/** The error for a page that is something else altogether. `setting` names what may have led to the wrong server. */
export function notAListing({ request }: SourceResponse, expected: string, setting: string): RangefetchError {
  return new RangefetchError('BAD_RESPONSE', `${request.url.host} sent something other than ${expected}.`, {
    hint: `Check ${setting}.`,
  });
}

/** The error for a page that may be whole the next time. */
export function brokenPage({ request }: SourceResponse, what = 'a listing that breaks off'): RangefetchError {
  return new RangefetchError('BAD_RESPONSE', `${request.url.host} sent ${what}.`, { transient: true });
}

/** Undefined for a page that is no JSON. One that starts as JSON and breaks off is asked for again. */
export function jsonIn(page: SourceResponse): unknown {
  const text = page.body.toString();
  const value = tryParse((): unknown => JSON.parse(text));
  if (value === undefined && /^\s*([[{]|$)/.test(text)) throw brokenPage(page);
  return value;
}

export function pagesInACircle(): RangefetchError {
  return new RangefetchError('BAD_RESPONSE', 'Its pages go round in a circle.');
}

/** For `catch`: a server's refusal gives undefined, and any other failure stands. */
export function unlessRefused(error: unknown): undefined {
  if (!(error instanceof RangefetchError) || error.status === undefined) throw error;
}
