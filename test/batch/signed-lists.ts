import { readFileSync } from 'node:fs';
import type { Call } from '../support/origin.js';

export const S3 = (signature: string) =>
  `X-Amz-Algorithm=a&X-Amz-Credential=c&X-Amz-Date=${signature}&X-Amz-Expires=60&X-Amz-SignedHeaders=host&X-Amz-Signature=${signature}`;

/** What the first release made of `list.txt`. Its URLs are served by a test's own server, acting as the proxy. */
export const fixture = (name: string) => new URL(`../fixtures/signed-v1/${name}`, import.meta.url);
export const LIST = readFileSync(fixture('list.txt'), 'utf8').trim().split('\n');
export const BY_PROVIDERS = LIST.slice(0, 6);
export const [OWN, SKU_A, SKU_B] = LIST.slice(6);
export const signedAfresh = (urls: string[]) => urls.map((url) => url.replaceAll('=old', '=new'));

/** All files of one path have the same size, ETag and time. */
export function serveBySku(call: Call, quirks = {}) {
  const { pathname, searchParams } = new URL(call.path);
  return call.file(Buffer.from(pathname + (searchParams.get('sku') ?? '')), quirks);
}
