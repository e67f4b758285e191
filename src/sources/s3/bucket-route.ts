import aws4 from 'aws4';
import { RangefetchError } from '../../api/errors.js';
import type { HeaderValues } from '../../api/results.js';
import type { Route, SourceContext } from '../../api/source.js';
import { storeAdvice } from './advice.js';
import type { FindKeys } from './credentials.js';
import { type Endpoint, isRegion } from './endpoint.js';
import type { Keys } from './keys.js';
import { mayHaveChecksumOfWhole, objectChecksum } from './object-checksum.js';

/** What all requests for one bucket share. */
export interface Bucket {
  readonly name: string;
  readonly endpoint: Endpoint;
  readonly keys: FindKeys;
  /** The best guess so far. */
  region: string;
}

/**
 * A request to a bucket, signed anew each time. It learns the bucket's region from a refusal. `target` is an escaped
 * key, or a query.
 */
export function bucketRoute(bucket: Bucket, target: string, added: HeaderValues = {}): Route {
  const { name, endpoint } = bucket;
  let { region } = bucket;
  let keys: Keys | undefined;
  return {
    url: endpoint.urlOf(name, region, target),
    async headers({ url, headers: given, isRedirected }) {
      if (isRedirected) return {};
      keys = given.authorization === undefined ? await bucket.keys() : undefined;
      if (!keys) return added;
      // A signature must cover these. A proxy is free to change the others.
      const covered = Object.entries({ ...given, ...added }).filter(
        ([key, value]) => value && key.startsWith('x-amz-'),
      );
      // A parsed URL has lost the key's `..` parts.
      const path = this.url.replace(/^.*?\/\/[^/]*/, '');
      const request = { service: 's3', region, host: given.host ?? url.host, path };
      const { Host, ...signed } = aws4.sign({ ...request, headers: Object.fromEntries(covered) }, keys).headers ?? {};
      return { ...added, ...(signed as HeaderValues) };
    },
    onResponse(response) {
      const { status, headers, body, request } = response;
      if (status < 300 || request.isRedirected) return undefined;
      const named = headers['x-amz-bucket-region'] ?? /<Region>([^<]*)</.exec(String(body))?.[1];
      const retry = isRegion(named) && named !== region;
      if (retry) {
        region = bucket.region = named;
        this.url = endpoint.urlOf(name, region, target);
      }
      return { retry, hint: storeAdvice(response, { endpoint, keys, target }) };
    },
  };
}

/** The requests for one object. */
export function objectRoute(bucket: Bucket, escapedKey: string, { request }: SourceContext): Route {
  // Google would unzip an object that is stored zipped, which then has neither its size nor its hash, nor ranges.
  const added: HeaderValues =
    bucket.endpoint.flavour === 'gs' ? { 'accept-encoding': 'gzip' } : { 'x-amz-checksum-mode': 'ENABLED' };
  let responses = 0;
  return {
    ...bucketRoute(bucket, escapedKey, added),
    async checksumOf(response) {
      const checksum = objectChecksum(response, bucket.name);
      if (++responses > 1 || checksum || !mayHaveChecksumOfWhole(response)) return checksum;
      // A resumed download opens with a short range, for which S3 leaves the checksum out.
      const options = { withCredentials: true, readsOn: () => false };
      const whole = await request(bucketRoute(bucket, escapedKey, added), (head) => head, options).catch((error) => {
        if (!(error instanceof RangefetchError) || error.status === undefined) throw error;
      });
      return whole && whole.headers.etag === response.headers.etag ? objectChecksum(whole, bucket.name) : undefined;
    },
  };
}
