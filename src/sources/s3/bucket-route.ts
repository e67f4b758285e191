import aws4 from 'aws4';
import type { HeaderValues } from '../../api/results.js';
import type { HttpResponse, StatedChecksum } from '../../http/response.js';
import type { Route } from '../../http/route.js';
import type { Reply } from '../../http/wire/exchange.js';
import type { Head } from '../../http/wire/head.js';
import { KiB } from '../../text/units.js';
import { requestPath } from '../../url/url.js';
import { storeAdvice } from './advice.js';
import type { FindKeys } from './credentials.js';
import { type Endpoint, type Flavour, isRegion } from './endpoint.js';
import type { Keys } from './keys.js';
import { mayHaveChecksumOfWhole, objectChecksum } from './object-checksum.js';

const LONGEST_PEEK = 1000;

/** What all requests for one bucket share. */
export interface Bucket {
  readonly name: string;
  readonly flavour: Flavour;
  readonly endpoint: Endpoint;
  readonly keys: FindKeys;
  /** The best guess so far. */
  region: string;
}

/** A request to a bucket, signed anew each time. It learns the bucket's region from a refusal. */
export class BucketRoute implements Route {
  readonly #bucket: Bucket;
  readonly #target: string;
  /** The region that each of our own URLs was made for. No other URL is signed. */
  readonly #regions = new WeakMap<URL, string>();
  #keys: Keys | undefined;

  /** `target` is an escaped key, or a query. */
  constructor(bucket: Bucket, target: string) {
    this.#bucket = bucket;
    this.#target = target;
  }

  get url(): URL {
    const { name, endpoint, region } = this.#bucket;
    const url = endpoint.urlOf(name, region, this.#target);
    this.#regions.set(url, region);
    return url;
  }

  async headersFor(hop: URL, given: HeaderValues, added: HeaderValues = {}): Promise<HeaderValues> {
    const region = this.#regions.get(hop);
    if (region === undefined) return {};
    this.#keys = given.authorization === undefined ? await this.#bucket.keys() : undefined;
    if (!this.#keys) return added;
    // A signature must cover these. A proxy is free to change the others.
    const covered = Object.entries({ ...given, ...added }).filter(
      ([name, value]) => value && name.startsWith('x-amz-'),
    );
    const request = { service: 's3', region, host: given.host ?? hop.host, path: requestPath(hop) };
    const { headers = {} } = aws4.sign({ ...request, headers: Object.fromEntries(covered) }, this.#keys);
    const signed = Object.entries(headers).filter(([name]) => name !== 'Host');
    return { ...added, ...Object.fromEntries(signed.map(([name, value]) => [name.toLowerCase(), String(value)])) };
  }

  async correct(refusal: Reply, hop: URL): Promise<boolean> {
    const region = refusal.headers['x-amz-bucket-region'] ?? (await regionInBody(refusal));
    if (!isRegion(region) || region === this.#regions.get(hop)) return false;
    this.#bucket.region = region;
    return true;
  }

  adviceFor(refusal: HttpResponse, reason: string): string | undefined {
    const { flavour, endpoint } = this.#bucket;
    if (refusal.redirects.length > 0) return undefined;
    return storeAdvice(refusal, reason, { flavour, endpoint, keys: this.#keys, target: this.#target });
  }
}

/** The requests for one object. */
export class ObjectRoute extends BucketRoute {
  readonly #bucket: Bucket;
  #isFirst = true;

  constructor(bucket: Bucket, escapedKey: string) {
    super(bucket, escapedKey);
    this.#bucket = bucket;
  }

  override headersFor(hop: URL, given: HeaderValues): Promise<HeaderValues> {
    // Google would unzip an object that is stored zipped, which then has neither its size nor its hash, nor ranges.
    const isGoogle = this.#bucket.flavour === 'gs';
    return super.headersFor(
      hop,
      given,
      isGoogle ? { 'accept-encoding': 'gzip' } : { 'x-amz-checksum-mode': 'ENABLED' },
    );
  }

  async checksumOf(head: Head, askWhole: () => Promise<Head>): Promise<StatedChecksum | undefined> {
    if (head.status >= 300) return undefined;
    const isFirst = this.#isFirst;
    this.#isFirst = false;
    const checksum = objectChecksum(head, this.#bucket.name);
    if (checksum || !isFirst || !mayHaveChecksumOfWhole(head)) return checksum;
    // A resumed download opens with a short range, for which S3 leaves the checksum out.
    const whole = await askWhole();
    return whole.status === 200 && whole.headers.etag === head.headers.etag
      ? objectChecksum(whole, this.#bucket.name)
      : undefined;
  }
}

async function regionInBody({ status, body }: Reply): Promise<string | undefined> {
  if (status !== 400) return undefined;
  const { bytes } = await body.peek(4 * KiB, LONGEST_PEEK);
  return /<Region>([^<]*)</.exec(bytes.toString())?.[1];
}
