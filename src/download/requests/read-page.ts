import { gunzipSync } from 'node:zlib';
import { RangefetchError } from '../../api/errors.js';
import { badResponse } from '../../http/judge.js';
import type { Resource } from '../../http/resource.js';
import type { HttpResponse } from '../../http/response.js';
import type { Page } from '../../sources/source.js';
import { formatSize, MiB } from '../../text/units.js';
import { readWhole } from './read-whole.js';
import type { Requester } from './requester.js';

/** Room for an index of about a million files in nginx's form. */
const LARGEST_PAGE = 128 * MiB;
const SCREENED_BYTES = 256;
const LONGEST_PEEK = 1000;

/** Fetches and parses one page of a listing, and retries both. */
export function readPage<Value>(
  resource: Resource,
  requester: Requester,
  parse: (page: Page) => Value,
  screen?: (start: Page) => unknown,
): Promise<Value> {
  const tooLarge = (): RangefetchError =>
    new RangefetchError('BAD_RESPONSE', `It is over ${formatSize(LARGEST_PAGE)}, too large for a page of a listing.`);
  const screenStart = async (response: HttpResponse): Promise<void> => {
    const { url, headers } = response;
    if (!screen || headers['content-encoding']) return;
    const { bytes } = await response.peek(SCREENED_BYTES, LONGEST_PEEK);
    if (bytes.length >= SCREENED_BYTES) screen({ url, headers, body: bytes });
  };
  return requester.retry([resource], async () => {
    const { response, chunks } = await readWhole(resource, requester, LARGEST_PAGE, tooLarge, screenStart);
    const { url, headers } = response;
    const body = Buffer.concat(chunks);
    return parse({ url, headers, body: headers['content-encoding']?.includes('gzip') ? unzip(body, url) : body });
  });
}

/** Pages that are stored zipped are sent so, whatever was asked for. */
function unzip(body: Buffer, url: URL): Buffer {
  try {
    return gunzipSync(body, { maxOutputLength: LARGEST_PAGE });
  } catch {
    throw badResponse(url, 'a page that cannot be unzipped');
  }
}
