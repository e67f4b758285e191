import aws4 from 'aws4';
import type { HeaderValues } from '../../api/results.js';
import type { Route, SourceResponse } from '../../api/source.js';
import { type Request, unlessRefused } from '../listings.js';
import type { Renewing } from '../renewing.js';
import { errorCodeOf, isAboutKeys, storeAdvice } from './advice.js';
import { type Endpoint, isRegion, signingRegion, zoneOf } from './endpoint.js';
import type { Keys } from './keys.js';
import { mayHaveChecksumOfWhole, objectChecksum } from './object-checksum.js';

const HASH_OF_NOTHING = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';

/** What all requests for one bucket share. */
export interface Bucket {
  readonly name: string;
  readonly endpoint: Endpoint;
  readonly keys: Renewing<Keys>;
  /** The best guess so far. */
  region: string;
  /** The keys that it last took. */
  accepted?: Keys;
}

/**
 * A request to a bucket, signed anew each time. After a refusal it tries the bucket's true region, or newer keys.
 * `target` is an escaped key, or a query.
 */
export function bucketRoute(bucket: Bucket, target: string, request: Request, added: HeaderValues = {}): Route {
  const { name, endpoint } = bucket;
  let { region } = bucket;
  /** By signature, since the ranges of one file may be under way with different keys. */
  const signers = new Map<string | undefined, Keys>();
  return {
    url: endpoint.urlOf(name, region, target),
    cacert: endpoint.cacert,
    async headers({ url, headers: given, isRedirected }) {
      if (isRedirected) return {};
      const keys = given.authorization === undefined ? await bucket.keys.get(request) : undefined;
      if (!keys) return added;
      // A signature must cover these. A proxy is free to change the others.
      const covered = Object.entries({ ...given, ...added, 'x-amz-content-sha256': HASH_OF_NOTHING }).filter(
        ([key, value]) => value && key.startsWith('x-amz-'),
      );
      const unsigned = {
        service: zoneOf(name) && !endpoint.custom ? 's3express' : 's3',
        region: signingRegion(region),
        host: given.host ?? url.host,
        // A parsed URL has lost the key's `..` parts.
        path: this.url.replace(/^.*?\/\/[^/]*/, ''),
        doNotEncodePath: true,
        headers: Object.fromEntries(covered),
      };
      const { Host, ...signed } = aws4.sign(unsigned, keys).headers as HeaderValues;
      signers.set(signed.Authorization, keys);
      return { ...added, ...signed };
    },
    async onResponse(response) {
      const keys = signers.get(response.request.headers.authorization);
      if (response.status < 300) bucket.accepted = keys;
      if (response.status < 300 || response.request.isRedirected) return undefined;
      const code = errorCodeOf(response);
      const hint = storeAdvice(response, { endpoint, keys, target });
      const named = await regionIn(response, bucket, region, request);
      if (isRegion(named) && named !== signingRegion(region)) {
        region = bucket.region = named;
        this.url = endpoint.urlOf(name, region, target);
        return { retry: true, hint };
      }
      if (code === 'InvalidObjectState') return { hint, about: 'file' };
      // Not every store says that keys have expired. Reading a file again costs little, unlike asking for a role.
      const mayBeStale = keys?.isFromFile && (response.status === 401 || response.status === 403);
      if (!keys || !isAboutKeys(code)) return { hint, retry: mayBeStale && (await bucket.keys.replace(keys, request)) };
      // A proxy that rewrites one odd path spoils the signature of good keys.
      const mayBeGood = code === 'SignatureDoesNotMatch' && keys === bucket.accepted;
      return { retry: await bucket.keys.replace(keys, request), hint, about: mayBeGood ? undefined : 'credentials' };
    },
  };
}

/** A region that accounts must opt in to may name itself only in answer to HeadBucket. */
async function regionIn(refusal: SourceResponse, bucket: Bucket, asked: string, request: Request) {
  let named = refusal.headers['x-amz-bucket-region'] ?? /<Region>([^<]*)</.exec(String(refusal.body))?.[1];
  if (named || !/^(IllegalLocationConstraintException|PermanentRedirect)$/.test(errorCodeOf(refusal))) return named;
  if (bucket.region !== asked) return bucket.region;
  const onResponse = ({ headers }: SourceResponse): void => {
    named ??= headers['x-amz-bucket-region'];
  };
  const url = bucket.endpoint.urlOf(bucket.name, asked, '?').slice(0, -1);
  await request({ url, onResponse }, () => {}, { method: 'HEAD', readsOn: () => false }).catch(unlessRefused);
  return named;
}

/** The requests for one object. */
export function objectRoute(bucket: Bucket, escapedKey: string, request: Request): Route {
  // Google and R2 would unzip an object that is stored zipped, which then has neither its size nor its hash, nor ranges.
  const added: HeaderValues = { 'accept-encoding': 'gzip' };
  if (bucket.endpoint.flavour === 's3') added['x-amz-checksum-mode'] = 'ENABLED';
  const plain = bucketRoute(bucket, escapedKey, request, added);
  let responses = 0;
  return {
    ...plain,
    onResponse(response) {
      if (response.request.headers['accept-encoding'] !== 'gzip' || !isZippedOnTheWay(response))
        return plain.onResponse?.call(this, response);
      added['accept-encoding'] = 'identity';
      return { retry: 'anyway' };
    },
    async checksumOf(response) {
      const checksum = objectChecksum(response, bucket.name);
      if (++responses > 1 || checksum || !mayHaveChecksumOfWhole(response)) return checksum;
      // A resumed download opens with a short range, for which S3 leaves the checksum out.
      const options = { withCredentials: true, readsOn: () => false };
      const again = bucketRoute(bucket, escapedKey, request, added);
      const whole = await request(again, (head) => head, options).catch(unlessRefused);
      return whole && whole.headers.etag === response.headers.etag ? objectChecksum(whole, bucket.name) : undefined;
    },
  };
}

/** A web server in front of a store cannot know the length of what it zips, or keep its ETag strong. */
function isZippedOnTheWay({ status, headers }: SourceResponse): boolean {
  if (status >= 300 || headers['content-encoding'] !== 'gzip') return false;
  const stored = headers['x-goog-stored-content-encoding'];
  return stored ? stored !== 'gzip' : !headers['content-length'] || headers.etag?.startsWith('W/') === true;
}
