import { gunzipSync } from 'node:zlib';
import { RangefetchError } from '../../api/errors.js';
import type { SourceContext, SourceResponse } from '../../api/source.js';
import { badResponse } from '../../http/judge.js';
import { unpack } from '../../http/refusal/error-body.js';
import type { Resource } from '../../http/resource.js';
import type { HttpResponse } from '../../http/response.js';
import { type Routing, urlOf } from '../../http/routed-hop.js';
import type { SourceGuard } from '../../http/source-guard.js';
import { formatSize, MiB } from '../../text/units.js';
import { Address } from '../../url/address.js';
import { LargePageTurns } from './large-page-turns.js';
import { readWhole } from './read-whole.js';
import { type Requester, RetriedEnough } from './requester.js';

/** Room for an index of about a million files in nginx's form. */
const LARGEST_PAGE = 128 * MiB;
const SCREENED_BYTES = 256;
const LONGEST_PEEK = 1000;

/** By source, so that it holds for all of an engine's listings of that kind. */
const turnsBySource = new WeakMap<SourceGuard, LargePageTurns>();

/** Gives `work` the tools of a download of its own. */
type Run = <Value>(
  work: (requester: Requester, resourceBy: (routing: Routing, at: URL) => Resource) => Promise<Value>,
) => Promise<Value>;

/** The `request` of a source that has been called for `address`. */
export function sourceRequest(address: URL, guard: SourceGuard, run: Run): SourceContext['request'] {
  const turns = turnsBySource.get(guard) ?? new LargePageTurns();
  turnsBySource.set(guard, turns);
  return async (target, parse, { withCredentials, readsOn, method, body } = {}) =>
    run((requester, resourceBy) => {
      const { signal } = requester;
      const route = typeof target === 'string' ? { url: target } : target;
      // An index is at a plain URL, whose credentials are for its own origin whatever the source asks.
      const at = withCredentials && address instanceof Address ? address : urlOf(route, guard);
      const read = () =>
        readPage(
          resourceBy({ route, guard, form: { method, body } }, at),
          requester,
          turns,
          (page) => guard.callFor(() => parse(page), signal),
          readsOn && ((start) => guard.callFor(() => readsOn(start), signal)),
        );
      return guard.request(read, signal);
    });
}

/** Fetches and parses a page, and retries both. */
function readPage<Value>(
  resource: Resource,
  requester: Requester,
  turns: LargePageTurns,
  parse: (page: SourceResponse) => Promise<Value>,
  readsOn?: (start: SourceResponse) => Promise<boolean>,
): Promise<Value> {
  const attempt = async (): Promise<Value> => {
    let declined: SourceResponse | undefined;
    const screen = async (response: HttpResponse): Promise<void> => {
      const { bytes } = await response.peek(SCREENED_BYTES, LONGEST_PEEK);
      const start = pageOf(response, unpack(bytes, response.headers['content-encoding']));
      if (await readsOn?.(start)) return;
      declined = start;
      response.cancel();
    };
    // The turn ends when `parse` first waits, since it may be waiting for another page.
    using room = turns.room();
    const { response, chunks } = await readWhole(
      resource,
      requester,
      LARGEST_PAGE,
      tooLarge,
      readsOn && screen,
      room.grow,
    );
    return parse(declined ?? pageOf(response, unzipped(Buffer.concat(chunks.splice(0)), response)));
  };
  return requester.retry([resource], attempt).catch((error: unknown) => {
    if (!(error instanceof RangefetchError)) throw error;
    throw new RetriedEnough(error.code, error.message, { ...error, cause: error.cause });
  });
}

function pageOf({ status, headers, url, sent, redirects }: HttpResponse, body: Buffer): SourceResponse {
  return { status, headers, body, request: { url, headers: sent.headers, isRedirected: redirects.length > 0 } };
}

/** Pages that are stored zipped are sent so, whatever was asked for. */
function unzipped(body: Buffer, { headers, url }: HttpResponse): Buffer {
  try {
    return headers['content-encoding']?.includes('gzip') ? gunzipSync(body, { maxOutputLength: LARGEST_PAGE }) : body;
  } catch (error) {
    throw error instanceof RangeError ? tooLarge() : badResponse(url, 'a page that cannot be unzipped');
  }
}

function tooLarge(): RangefetchError {
  return new RangefetchError(
    'BAD_RESPONSE',
    `It is over ${formatSize(LARGEST_PAGE)}, too large for a page of a listing.`,
  );
}
