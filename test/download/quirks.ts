import { gzipSync } from 'node:zlib';
import { bytes, type Call, KiB, MiB, serve } from '../support/origin.js';

export const body = bytes(1.5 * MiB + 13);
export const RATE = 12 * MiB;
export const BARE = { etag: undefined, 'last-modified': undefined };
export const dateOf = (seconds: number) => new Date(1000 * seconds).toUTCString();
const PAGE = '<html>Please try again later.</html>';

/** How a request is about to be answered. A quirk changes it, or sets `instead`. */
interface Plan {
  range: { start: number; end: number } | null;
  headers: Record<string, unknown>;
  status?: number;
  resetAfter?: number;
  silentAfter?: number;
  instead?: () => unknown;
}

export type Quirk = (call: Call, plan: Plan) => Partial<Plan> | false | null | undefined;

/** Serves `body` slowly enough that more connections are tried, bent by each quirk in turn. */
export function serveWith(...quirks: Quirk[]) {
  return serve((call) => {
    const { range } = call;
    let plan: Plan = { range: range && { start: range.start, end: Math.min(range.end, body.length) }, headers: {} };
    for (const quirk of quirks) {
      const change = quirk(call, plan) || {};
      plan = { ...plan, ...change, headers: { ...plan.headers, ...change.headers } };
    }
    call.response.on('error', () => {});
    return plan.instead ? plan.instead() : call.file(body, { rate: RATE, chunk: 16 * KiB, ...plan });
  });
}

export const refuse = (call: Call, status: number, headers = {}) => ({ instead: () => call.answer(status, headers) });
export const reset = (call: Call) => ({ instead: () => call.request.socket.resetAndDestroy() });
export const firstIsCut: Quirk = ({ number }) => number === 1 && { resetAfter: 300 * KiB };

const everyThird = ({ number }: Call) => number % 3 === 2;
// A page that comes before any of the file is, for all that a client can tell, the file.
const page = (call: Call, status: number, headers = {}) =>
  call.range?.start > 0 && { instead: () => call.answer(status, headers, PAGE) };
const labelled =
  (label: (first: number, last: number) => string | undefined): Quirk =>
  (_, { range }) =>
    range && { headers: { 'content-range': label(range.start, range.end - 1) } };
const closeDelimited: Quirk = ({ response }) => {
  response.removeHeader('transfer-encoding');
  return { headers: { 'content-length': undefined, connection: 'close' } };
};
const statuses = (list: number[], name: (status: number) => string, when: (call: Call) => unknown) =>
  Object.fromEntries(list.map((status) => [name(status), (call) => when(call) && refuse(call, status)]));

/** Servers from which the file can be had, also after a broken connection. Applied in this order, labels stay true. */
export const QUIRKS: Record<string, Quirk> = {
  'behaves well': () => undefined,
  'ignores ranges': () => ({ range: null }),
  'states no length and ignores ranges': () => ({ range: null, headers: { 'content-length': undefined } }),
  'ignores some ranges': (call) => everyThird(call) && { range: null },
  'ignores the first range alone': ({ number }) => number === 1 && { range: null },
  'ignores all ranges but the first': ({ number }) => number > 1 && { range: null },
  'labels the whole file as the range': (_, { range }) => range && { range: { start: 0, end: body.length } },
  'ignores the end of a range': (_, { range }) => range && { range: { ...range, end: body.length } },
  'shortens ranges': (_, { range }) =>
    range && { range: { ...range, end: Math.min(range.end, range.start + 200_000) } },
  'shortens ranges to less than a piece': (_, { range }) =>
    range && { range: { ...range, end: Math.min(range.end, range.start + 20_000) } },
  'starts ranges early': (_, { range }) =>
    range && { range: { ...range, start: range.start - (range.start % 50_000) } },
  'starts ranges late': (_, { range }) => range?.start && { range: { ...range, start: range.start + 1 } },
  ...statuses(
    [400, 403, 416, 417, 500, 501, 503],
    (status) => `refuses ranges with ${status}`,
    ({ range }) => range,
  ),
  ...statuses(
    [404, 416, 500],
    (status) => `refuses ranges that start midway with ${status}`,
    ({ range }) => range?.start,
  ),
  'refuses ranges as if the file were empty': (call) =>
    call.range && refuse(call, 416, { 'content-range': 'bytes */0' }),
  'resets on ranges': (call) => call.range && reset(call),
  'refuses long ranges': (call, { range }) => (!range || range.end - range.start > 300 * KiB) && refuse(call, 403),
  'sends slices with status 200': () => ({ status: 200 }),
  'sends slices with no label': labelled(() => undefined),
  'sends slices with status 200 and no label': () => ({ status: 200, headers: { 'content-range': undefined } }),
  'labels with an equals sign': labelled((first, last) => `bytes=${first}-${last}/${body.length}`),
  'labels without a unit': labelled((first, last) => `${first}-${last}/${body.length}`),
  'labels with an exclusive end': labelled((first, last) => `bytes ${first}-${last + 1}/${body.length}`),
  'labels without a total': labelled((first, last) => `bytes ${first}-${last}/*`),
  'labels with nonsense': labelled(() => 'bytes NaN-NaN/NaN'),
  'states the length of the file for each slice': () => ({ headers: { 'content-length': body.length } }),
  'states no lengths': () => ({ headers: { 'content-length': undefined } }),
  'ends slices by closing': (call, plan) => plan.range && closeDelimited(call, plan),
  'compresses slices that start midway': (call, { range }) =>
    range?.start && {
      instead() {
        const label = `bytes ${range.start}-${range.end - 1}/${body.length}`;
        call.response.writeHead(206, { 'content-range': label, 'content-encoding': 'gzip' });
        call.response.end(gzipSync(body.subarray(range.start, range.end), { level: 0 }));
      },
    },
  'sends some error pages with status 200': (call) => everyThird(call) && page(call, 200),
  'sends some error pages as ranges of themselves': (call) =>
    everyThird(call) && page(call, 206, { 'content-range': `bytes 0-${PAGE.length - 1}/${PAGE.length}` }),
  'sends some error pages under the headers of the range': (call, { range }) =>
    everyThird(call) &&
    range &&
    page(call, 206, { 'content-range': `bytes ${range.start}-${range.end - 1}/${body.length}`, etag: '"one"' }),
  ...statuses([404, 408, 429, 500, 502], (status) => `answers some requests with ${status}`, everyThird),
  'answers some requests with 204': (call) => everyThird(call) && call.range?.start > 0 && refuse(call, 204),
  'resets some requests': (call) => everyThird(call) && reset(call),
  'leaves some requests unanswered': (call) => everyThird(call) && { instead() {} },
  'breaks ranges': (_, { range }) => range && { resetAfter: 100 * KiB },
  'falls silent in some ranges': (call, { range }) => everyThird(call) && range && { silentAfter: 40 * KiB },
  'has a weak ETag': () => ({ headers: { etag: 'W/"one"' } }),
  'weakens the ETag at times': (call) => everyThird(call) && { headers: { etag: 'W/"one"' } },
  'has an ETag for each node': ({ connection }) => ({ headers: { etag: `"${connection % 3}"` } }),
  'has an ETag for each request': ({ number }) => ({ headers: { etag: `"${number}"` } }),
  'has a time for each node': ({ connection }) => ({
    headers: { 'last-modified': dateOf(connection % 3) },
  }),
  'has no validators': () => ({ headers: BARE }),
  'has validators on the first response alone': ({ number }) => number > 1 && { headers: BARE },
  'has a type for each node': ({ connection }) => ({ headers: { 'content-type': `application/x-${connection % 2}` } }),
  ...statuses(
    [403, 429, 503],
    (status) => `answers ${status} above two requests at once`,
    ({ origin }) => origin.active > 2,
  ),
  'answers 403 above one request': (call) => call.origin.active > 1 && refuse(call, 403),
  'resets above one request': (call) => call.origin.active > 1 && reset(call),
};
