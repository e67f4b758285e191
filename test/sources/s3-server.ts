import { type Call, hashOf, serve } from '../support/origin.js';
import { user } from './user.js';

export const KEYS = { AWS_ACCESS_KEY_ID: 'AKIAFIRST', AWS_SECRET_ACCESS_KEY: 'never/shown+secret0123456789' };

export const etagOf = (body: string) => `"${hashOf(body, 'md5')}"`;
export const isListing = (call: Call) => call.path.includes('list-type=2');

/** The access key and the region that a request was signed with. */
export function signerOf(call: Call) {
  const [, key, region] = /Credential=([^/]+)\/\d+\/([^/]+)/.exec(call.request.headers.authorization ?? '') ?? [];
  return { key, region };
}

/**
 * A stand-in for what radosgw does not show of AWS: regions, checksums and its way of encoding keys. It has one bucket,
 * `data`, and checks no signature. `intercept` sees each request first, and returns true if it has answered.
 */
export async function bucketWith(objects: Record<string, string>, variables: object = KEYS) {
  const origin = await serve((call) => {
    if (bucket.intercept(call)) return;
    const [, name, key = '', query] = /^\/([^/?]*)(?:\/([^?]*))?\??(.*)$/.exec(call.path);
    if (name !== 'data') return refuse(call, 404, 'NoSuchBucket');
    if (isListing(call)) return list(call, new URLSearchParams(query));
    const body = objects[decodeURIComponent(key)];
    if (body === undefined) return refuse(call, 404, 'NoSuchKey');
    bucket.fetched.push(decodeURIComponent(key));
    const isWhole = !call.range || (call.range.start === 0 && call.range.end >= body.length);
    const checksums = isWhole && call.request.headers['x-amz-checksum-mode'] === 'ENABLED' ? bucket.checksums : {};
    const headers = { server: 'AmazonS3', etag: etagOf(body), ...checksums, ...bucket.headers };
    return call.file(Buffer.from(bucket.spoil(body)), { headers, ...bucket.quirks });
  });

  function list(call: Call, query: URLSearchParams) {
    const keys = Object.keys(objects).filter((key) => key.startsWith(query.get('prefix')));
    // The token has all that a query must escape.
    const from = Number(query.get('continuation-token')?.replace('+/=&', '') ?? 0);
    const to = from + Number(query.get('max-keys') ?? bucket.pageSize);
    const contents = keys
      .sort()
      .slice(from, to)
      .map((key) => {
        const encoded = encodeURIComponent(key).replaceAll('%20', '+').replaceAll('%2F', '/');
        const etag = etagOf(objects[key]).replaceAll('"', '&quot;');
        return `<Contents><Key>${encoded}</Key><ETag>${etag}</ETag><Size>${Buffer.byteLength(objects[key])}</Size></Contents>`;
      });
    const more = to < keys.length ? `<NextContinuationToken>+/=&amp;${to}</NextContinuationToken>` : '';
    page(call, `<EncodingType>url</EncodingType><IsTruncated>${more !== ''}</IsTruncated>${more}${contents.join('')}`);
  }

  const bucket = {
    origin,
    objects,
    user: user({ AWS_ENDPOINT_URL: origin.base, ...variables }),
    pageSize: 3,
    /** The keys that were asked for. */
    fetched: [] as string[],
    /** Headers that come only in checksum mode, and only with a whole object. */
    checksums: {},
    headers: {},
    quirks: {},
    intercept: (_call: Call): unknown => false,
    spoil: (body: string) => body,
  };
  return bucket;
}

export const listingOf = (inner: string) =>
  `<?xml version="1.0" encoding="UTF-8"?>\n<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">${inner}</ListBucketResult>`;

export function page(call: Call, inner: string) {
  call.response.writeHead(200, { 'content-type': 'application/xml' }).end(listingOf(inner));
  return true;
}

export function refuse(call: Call, status: number, code: string, headers = {}, more = '') {
  const body = `<?xml version="1.0"?><Error><Code>${code}</Code><Message>No</Message>${more}</Error>`;
  call.answer(status, { 'content-type': 'application/xml', ...headers }, body);
  return true;
}
